// The server's routes, with retries. Every loop ends when its view's signal aborts.

import { askForToken, headers } from './token.js';

const RETRY_MS = 1000;

export class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }

  /** Whether the same request may succeed later. */
  get mayPass() {
    return [401, 429, 503].includes(this.status);
  }
}

/** @param {boolean} isLive */
function showLink(isLive) {
  const link = document.getElementById('link');
  if (!link) return;
  link.className = isLive ? 'live' : '';
  link.textContent = isLive ? 'Live' : 'Reconnecting';
}

/** @param {string} route @param {Record<string, Numeric>} query @param {AbortSignal} signal */
async function request(route, query, signal) {
  const text = new URLSearchParams(Object.entries(query).map(([name, value]) => [name, String(value)]));
  const response = await fetch(`v1/${route}?${text}`, { signal, headers: headers() });
  if (response.status === 401) askForToken();
  if (!response.ok) throw new Refusal(response.status, (await response.json()).error);
  showLink(true);
  return response;
}

/**
 * @template T
 * @param {string} route @param {Record<string, Numeric>} query @param {AbortSignal} signal
 * @returns {Promise<T>}
 */
export async function get(route, query, signal) {
  return (await request(route, query, AbortSignal.any([signal, AbortSignal.timeout(30_000)]))).json();
}

/**
 * Saves a route's answer as a file. A plain link could not carry the token.
 * @param {string} route @param {Record<string, Numeric>} query @param {string} name
 */
export async function download(route, query, name) {
  const link = document.createElement('a');
  link.href = URL.createObjectURL(await (await request(route, query, new AbortController().signal)).blob());
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/**
 * Runs the job again and again, at once if it returns true. After a slow one it otherwise waits longer, to
 * leave the server to its robots.
 * @param {number} pause In milliseconds.
 * @param {AbortSignal} signal @param {() => Promise<boolean | void>} job
 */
export async function repeat(pause, signal, job) {
  while (!signal.aborted) {
    const start = performance.now();
    let wait = RETRY_MS;
    try {
      const hasMore = !document.hidden && await job();
      wait = hasMore ? 0 : pause && Math.min(Math.max(pause, 5 * (performance.now() - start)), 15_000);
    } catch (error) {
      if (signal.aborted) return;
      console.warn(error);
      showLink(false);
    }
    await new Promise((resolve) => setTimeout(resolve, document.hidden ? RETRY_MS : wait));
  }
}

/**
 * Reads one stream of server-sent events, until the page is hidden or `onEvent` returns false.
 * @param {Record<string, Numeric>} query @param {AbortSignal} signal
 * @param {(watched: Watched) => boolean} onEvent
 */
export async function watch(query, signal, onEvent) {
  // The server writes at least every two seconds, so silence means a dead connection.
  const own = new AbortController();
  let timer = setTimeout(() => own.abort(), 10_000);
  try {
    const { body } = await request('watch', query, AbortSignal.any([signal, own.signal]));
    const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = ''; !document.hidden;) {
      const piece = await reader?.read();
      if (!piece?.value) throw new Error('the stream ended');
      clearTimeout(timer);
      timer = setTimeout(() => own.abort(), 10_000);
      const lines = (rest + piece.value).split('\n');
      rest = lines.pop() ?? '';
      for (const line of lines) {
        if (line.startsWith('data: ') && !onEvent(JSON.parse(line.slice(6)))) return;
      }
    }
  } finally {
    clearTimeout(timer);
    own.abort();
  }
}
