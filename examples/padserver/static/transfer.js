// Only the browser knows the address that the pad has behind a proxy.
const link = /** @type {HTMLAnchorElement} */ (document.getElementById('link'));
link.textContent = link.href;
