// These are recorded values of the formats in doc/design.md.

export const HELLO = 'https://pad.example/hello';
export const PASS_KEY = `authortoken pass ${HELLO}`;
export const GUEST_KEY = `authortoken guest ${HELLO}`;
