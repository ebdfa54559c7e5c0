export type Outcome = 'ok' | 'down' | 'login';
export type Author = {
    /**
     * This is the browser's class with the claim added. The script refreshes when such a socket drops, and closes it when the author changes.
     */
    WebSocket: typeof WebSocket;
    /**
     * Sends a request with the claim and the cookie, to the hello route's origin only. Its `cache` is 'no-store' unless you choose one. A 403, a 502 or a network error starts a refresh, and a change of author aborts the request.
     */
    fetch: (input: RequestInfo | URL, init?: RequestInit) => Promise<Response>;
    /**
     * Returns the claim, for a library that has its own transport. Call it for each connection or request.
     */
    claim: () => string;
    /**
     * Returns the fingerprint of the visitor's token, or "" while that is not known.
     */
    id: () => string;
    /**
     * Runs the listener whenever id() changes, to or from "" too. Call the result to unsubscribe.
     */
    subscribe: (listener: () => void) => () => void;
    /**
     * Asks the hello route who the visitor is. If the route has just failed, it pauses first.
     */
    refresh: () => Promise<Outcome>;
    /**
     * Runs a login or a logout, and then refreshes. The request must not await refresh(), dropPass() or another change().
     */
    change: <T>(request: () => Promise<T>) => Promise<T>;
    /**
     * Returns a guest's pass, or "" if the visitor is no guest.
     */
    pass: () => string;
    /**
     * Forgets this page's pass, and refreshes. A guest's id() becomes "" at once, and onChange runs when the next author is known.
     */
    dropPass: () => Promise<Outcome>;
    /**
     * Ends the sockets, requests, timers and callbacks. Only change() and dropPass() still act afterwards, so that no logout is lost.
     */
    close: () => void;
};
export type Answer = {
    /**
     * This repeats the request's nonce.
     */
    nonce?: string;
    /**
     * This is the cookie's lifetime in seconds. A server may leave it out.
     */
    maxAge?: number;
    /**
     * This names the cookie that arrived, if one did.
     */
    fingerprint?: string;
    /**
     * This is a new guest's pass.
     */
    pass?: string;
    /**
     * This names that guest's token. A server may leave it out.
     */
    passFingerprint?: string;
};
/**
 * Finds out who the visitor is, and keeps that up to date. It also resolves if the route is down.
 * @param {string | URL} helloURL This is where HelloHandler is served.
 * @param {object} [options]
 * @param {string | null} [options.claim] Pass what Manager.Claim returned, and the page need not wait for the route.
 * @param {() => void} [options.onChange] This runs when the author has changed, before a subscriber hears the new ID, and before a socket opens as the new author.
 * @param {number} [options.renewEvery] The cookie is renewed after this many milliseconds at most. The default is a day.
 * @returns {Promise<Author>}
 */
export declare function keepAuthor(helloURL: string | URL, { claim, onChange, renewEvery }?: {
    claim?: string | null;
    onChange?: () => void;
    renewEvery?: number;
}): Promise<Author>;
