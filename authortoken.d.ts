export type Outcome = 'ok' | 'down' | 'login';
export type Author = {
    /**
     * carries the claim, and refreshes when it closes
     */
    WebSocket: typeof WebSocket;
    /**
     * carries the claim and the cookie to the hello route's origin, refreshes after a 403, and is aborted when the author changes
     */
    fetch: (input: RequestInfo | URL, init?: RequestInit) => Promise<Response>;
    /**
     * is for a library that can use neither; call it for each connection or request
     */
    claim: () => string;
    /**
     * returns the fingerprint of the visitor's token, or "" while that is not known
     */
    id: () => string;
    /**
     * runs the listener whenever id() changes, until its result is called
     */
    subscribe: (listener: () => void) => () => void;
    /**
     * asks the hello route, after a pause if that has just failed
     */
    refresh: () => Promise<Outcome>;
    /**
     * runs a login or logout, and then refreshes; the request must not await a refresh
     */
    change: <T>(request: () => Promise<T>) => Promise<T>;
    /**
     * returns a guest's pass, or ""
     */
    pass: () => string;
    /**
     * forgets this page's pass, and refreshes
     */
    dropPass: () => Promise<Outcome>;
    /**
     * ends the sockets and all other work; only change() and dropPass() still act, so that no logout is lost
     */
    close: () => void;
};
export type Answer = {
    nonce?: string;
    /**
     * is the cookie's lifetime in seconds; an older server gives none
     */
    maxAge?: number;
    /**
     * of the cookie that arrived
     */
    fingerprint?: string;
    /**
     * of a new guest
     */
    pass?: string;
    /**
     * of that guest's token; an older server gives none
     */
    passFingerprint?: string;
};
/**
 * Finds out who the visitor is, and keeps that up to date. It also resolves if the route is down.
 * @param {string | URL} helloURL where HelloHandler is served
 * @param {object} [options]
 * @param {string | null} [options.claim] from Manager.Claim, with which the page need not wait for the route
 * @param {() => void} [options.onChange] runs when the author changes, before any listener, and before any socket opens as the new one
 * @param {number} [options.renewEvery] the most milliseconds between renewals of the cookie; a day by default
 * @returns {Promise<Author>}
 */
export declare function keepAuthor(helloURL: string | URL, { claim, onChange, renewEvery }?: {
    claim?: string | null;
    onChange?: () => void;
    renewEvery?: number;
}): Promise<Author>;
