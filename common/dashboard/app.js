// #/?q=SEARCH&prefix=PREFIX is the fleet, and #/sessions/ID is one session.
import { get, repeat } from './api.js';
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

/** @param {Server} server */
function route(server) {
  current.abort();
  current = new AbortController();
  const encoded = /^#\/sessions\/(.+)/.exec(location.hash)?.[1];
  const id = encoded && decoded(encoded);
  const view = id ? new SessionView(id, server, current.signal)
    : new FleetView(new URLSearchParams(location.hash.slice(2)), server, current.signal);
  document.title = id ? `${id} · kalmand` : 'kalmand';
  document.getElementById('crumb')?.replaceChildren(id ? `Fleet / ${id}` : 'Fleet');
  document.querySelector('main')?.replaceChildren(view.root);
  scrollTo(0, 0);
}

offerSignOut();
const starting = new AbortController();
repeat(0, starting.signal, async () => {
  /** @type {Server} */
  const server = await get('server', {}, starting.signal);
  starting.abort();
  document.getElementById('version')?.replaceChildren(server.version);
  addEventListener('hashchange', () => route(server));
  route(server);
});
