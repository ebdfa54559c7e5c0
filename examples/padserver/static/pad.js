// Draws what only this pad has: its limits, its timeslider and "Forget me".

import {offerExport} from './export.js';
import {part, showEnd, showPad} from './sheet.js';
import {offerSteps} from './steps.js';
import {tab} from './storage.js';

const MAX_LINES = 500; // both as on the server
const MAX_LINE_LENGTH = 500;

const list = part('lines');
const slider = /** @type {HTMLInputElement | null} */ (document.getElementById('slider'));

function scrub(/** @type {HTMLInputElement} */ slider) {
  list.querySelectorAll('li').forEach((item, i) => (item.hidden = i >= slider.valueAsNumber));
  part('revision').textContent = `Revision ${slider.value} of ${slider.max}`;
}

const kept = showPad({
  padId: document.body.dataset.pad ?? '',
  onJoin({userId, guest = false}) {
    part('guest').hidden = !guest;
    part('until').textContent = tab.lasts() ? 'close this tab' : 'reload or leave this page';
    part('elsewhere').hidden = window.top === window;
    document.getElementById('identity')?.toggleAttribute('hidden', guest); // a guest has nothing to forget or take along
    Object.assign(window, {clientVars: {userId, guest}});
  },
  onDoubt() {
    part('guest').hidden = true;
    document.getElementById('identity')?.toggleAttribute('hidden', true);
  },
  onLines() {
    if (!slider) return;
    const following = slider.value === slider.max;
    slider.max = String(list.children.length);
    if (following) slider.value = slider.max;
    scrub(slider);
  },
  whyNot(draft) {
    const length = [...draft].length;
    if (list.children.length >= MAX_LINES) return `This pad is full at ${MAX_LINES} lines. Change its name in the address bar to start another.`;
    return length > MAX_LINE_LENGTH ? `This line has ${length} characters, and ${MAX_LINE_LENGTH} is the limit. Shorten it to add it.` : '';
  },
});

offerExport(kept, document.body.dataset.pad ?? '');

slider?.addEventListener('input', () => {
  scrub(slider);
  showEnd(); // which is the revision's own line
});

if (!slider) {
  offerSteps(kept, () => {
    location.reload(); // the page's own route gives the next author, even while the hello route is down
    return 'This browser is a new author.';
  });
}
