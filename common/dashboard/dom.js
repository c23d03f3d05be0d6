// Every text reaches the page through these, as a text node and never as markup.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} classes
 * @param {...(Node | string)} children
 */
export function element(tag, classes = '', ...children) {
  const made = document.createElement(tag);
  if (classes) made.className = classes;
  made.append(...children);
  return made;
}

/** @param {string} text @param {() => void} action @param {string} label */
export function button(text, action, label = text) {
  const made = element('button', '', text);
  made.setAttribute('aria-label', label);
  made.addEventListener('click', action);
  return made;
}

/**
 * Replaces the children only if they differ, so that a selection or the focus survives a refresh.
 * @param {Element} parent @param {Element[]} children
 */
export function refill(parent, children) {
  children.forEach((child, i) => {
    const old = parent.children[i];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastElementChild?.remove();
}

/**
 * Clears a canvas and sizes it to its box. Returns a pen that draws in CSS pixels, unless it is not shown.
 * @param {HTMLCanvasElement} canvas
 */
export function freshPen(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const pen = canvas.getContext('2d');
  if (!pen || width === 0) return undefined;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = '11px system-ui, sans-serif';
  return pen;
}

/** @type {Record<string, {name: string, color: string, rank: number}>} */
const CONDITIONS = {
  CONDITION_FAILING: { name: 'failing', color: '#dc2626', rank: 0 },
  CONDITION_SUSPECT: { name: 'suspect', color: '#d97706', rank: 1 },
  CONDITION_HEALTHY: { name: 'healthy', color: '#2563eb', rank: 2 },
};

/** @param {string | undefined} condition */
export function conditionOf(condition) {
  return CONDITIONS[condition ?? ''] ?? { name: 'new', color: '#64748b', rank: 3 };
}

/** @param {string} condition @param {string} before */
export function badge(condition, before = '') {
  const { name } = conditionOf(condition);
  return element('span', `condition ${name}`, before + name);
}

/** @param {Session} session */
export function tags(session) {
  const { group, labels } = session.spec;
  const texts = Object.entries(labels).sort().map(([key, value]) => `${key}=${value}`);
  // A group whose name begins with @ is a lone session's own.
  if (group && !group.startsWith('@')) texts.unshift(`group ${group}`);
  return texts.map((text) => element('span', 'tag', text));
}

/** @param {Numeric} value */
export function counted(value) {
  return Number(value).toLocaleString('en');
}

/** A mean to the digits that its stddev warrants. @param {number} mean @param {number} stddev */
export function measure(mean, stddev) {
  if (!Number.isFinite(mean + stddev) || stddev >= 1e50) return 'not determined';
  if (stddev < 1e-9 || stddev >= 1e9) return `${Number(mean.toPrecision(6))} ± ${Number(stddev.toPrecision(2))}`;
  const digits = Math.max(0, 1 - Math.floor(Math.log10(stddev)));
  return `${mean.toFixed(digits)} ± ${stddev.toFixed(digits)}`;
}

/** When the server last had an event of a session. @param {Session} session */
export function heardText({ counts, health: { idle } }) {
  if (!counts) return 'unknown';
  if (eventsOf(counts) === 0) return 'never';
  if (idle < 2) return 'just now';
  const [size, unit] = idle < 120 ? [1, 's'] : idle < 7200 ? [60, 'min'] : idle < 172_800 ? [3600, 'h'] : [86_400, 'days'];
  return `${Math.floor(idle / size)} ${unit} ago`;
}

/** @param {Counts | undefined} counts */
export function eventsOf(counts) {
  return counts ? Number(counts.applied) + Number(counts.gated) + Number(counts.refused) : 0;
}

/** A titled card around a table. @param {string} title @param {Node} rows @param {string} classes */
export function listCard(title, rows, classes) {
  return element('section', `card list ${classes}`, element('h2', '', title), element('div', 'scroll', element('table', '', rows)));
}

/** Seconds on a robot's clock: a time of day if it looks like one. @param {number} seconds */
export function clockText(seconds) {
  if (Math.abs(seconds) < 1e9) return `${Number(seconds.toFixed(3))} s`;
  const date = new Date(Math.round(seconds * 1000));
  return date.toLocaleTimeString('en-GB') + (date.getMilliseconds() / 1000).toString().slice(1);
}
