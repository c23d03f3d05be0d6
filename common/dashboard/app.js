// #/?q=SEARCH&prefix=PREFIX is the fleet, and #/sessions/ID is one session.
import { FleetView } from './fleet.js';
import { SessionView } from './session.js';
import { offerSignOut } from './token.js';

let current = new AbortController();

/** @param {string} text */
function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function route() {
  current.abort();
  current = new AbortController();
  const encoded = /^#\/sessions\/(.+)/.exec(location.hash)?.[1];
  const id = encoded && decoded(encoded);
  const view = id ? new SessionView(id, current.signal)
    : new FleetView(new URLSearchParams(location.hash.slice(2)), current.signal);
  document.title = id ? `${id} · kalmand` : 'kalmand';
  document.getElementById('crumb')?.replaceChildren(id ? `Fleet / ${id}` : 'Fleet');
  document.querySelector('main')?.replaceChildren(view.root);
  scrollTo(0, 0);
}

offerSignOut();
addEventListener('hashchange', route);
route();
