// These are recorded values of the formats in doc/design.md.

export const SERVER = 'https://pad.example';
export const ROUTE = `${SERVER}/hello`;
export const PASS_KEY = `authortoken pass ${ROUTE}`;
export const GUEST_KEY = `authortoken guest ${ROUTE}`;
export const CHANGED_KEY = `authortoken changed ${ROUTE}`;
export const CLAIM_HEADER = 'Authortoken-Claim';

/** What pages give keepAuthor. Its query is the app's own, and is part of no name. */
export const HELLO = `${ROUTE}?tenant=7`;
