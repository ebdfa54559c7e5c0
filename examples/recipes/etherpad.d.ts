export type Author = import('authortoken').Author;
/**
 * @param {(author: Author) => void} connect opens the page's socket with author.WebSocket
 * @param {(text: string) => void} showMessage
 */
export declare function start(connect: (author: Author) => void, showMessage: (text: string) => void): Promise<void>;
/**
 * Posts a form with the file. It never sends that again, as it might then be another author's.
 * @param {Author} author
 * @param {string} url
 * @param {FormData} form
 * @param {(text: string) => void} showMessage
 * @param {object} [options]
 * @param {AbortSignal} [options.signal] aborts the request, which the server may have saved all the same
 * @param {(response: Response) => void | Promise<void>} [options.onRefusal] is given an answer with a status from 400 to 499,
 *   and then tells the visitor in place of showMessage. An answer from Require or from a proxy is not JSON.
 * @returns {Promise<Response | undefined>} the route's answer, unless the import has failed
 */
export declare function importFile(author: Author, url: string, form: FormData, showMessage: (text: string) => void, { signal, onRefusal }?: {
    signal?: AbortSignal;
    onRefusal?: (response: Response) => void | Promise<void>;
}): Promise<Response | undefined>;
