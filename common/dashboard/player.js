import { button, element } from './dom.js';
import { sampleBefore } from './run.js';

/** In seconds. @type {[number, string][]} */
export const LENGTHS = [[10, '10 s'], [60, '1 min'], [300, '5 min'], [1800, '30 min'], [10_800, '3 h'], [Infinity, 'Everything']];

/** Its width stays the same, so that the slider beside it holds still. @param {number} time */
function momentText(time) {
  if (Math.abs(time) < 1e9) return `${time.toFixed(3)} s`;
  const date = new Date(Math.round(time * 1000));
  return `${date.toLocaleString('en-GB', { dateStyle: 'medium', timeStyle: 'medium' })}.${String(date.getMilliseconds()).padStart(3, '0')}`;
}

/**
 * The bar that picks the span and the moment that a view shows. Its slider runs over events and not over time, so it
 * reaches both sides of a clock jump.
 */
export class Player {
  #source;
  #view;
  #pause = button('Pause', () => (this.#held ? this.#resume() : this.#hold()));
  #slider = element('input');
  #moment = element('span', 'moment');
  #lengths = element('select', '', ...LENGTHS.map(([, name]) => element('option', '', name)));
  #zoomed = element('option', '', 'Zoomed');
  #note = element('span', 'faint note');
  #length;
  /** Unless it follows the latest estimate. @type {{cursor: Sample, span: Span} | undefined} */
  #held;
  /** The position that the slider last asked for, until it is shown. @type {number | undefined} */
  #wanted;
  #isSeeking = false;

  /** @param {Source} source @param {import('./run_view.js').RunView} view @param {number} length One of LENGTHS. @param {boolean} isLive */
  constructor(source, view, length, isLive) {
    this.#source = source;
    this.#view = view;
    this.#length = length;
    Object.assign(this.#slider, { type: 'range', ariaLabel: 'Moment' });
    this.#slider.addEventListener('input', () => this.#seek(this.#slider.valueAsNumber));
    this.#lengths.ariaLabel = 'Time range';
    this.#lengths.append(this.#zoomed);
    this.#lengths.addEventListener('change', () => {
      [this.#length] = LENGTHS[this.#lengths.selectedIndex];
      this.#zoom(undefined);
    });
    this.#pause.hidden = !isLive;
    this.#pause.removeAttribute('aria-label');
    view.axis.onPick = (time) => this.#seek(sampleBefore(source.run.samples, 'time', time)?.position);
    view.axis.onZoom = (span) => this.#zoom(span);
    this.root = element('div', 'card player', this.#pause, this.#slider, this.#moment, this.#lengths, this.#note);
    this.#resume();
  }

  get isHeld() {
    return Boolean(this.#held);
  }

  /** Call it when the source has changed. */
  show() {
    const cursor = this.#held?.cursor ?? this.#source.latest;
    if (!cursor) return;
    this.#view.show(this.#source.run, this.#span, cursor);
    this.showCursor();
  }

  /** The same, if only its latest estimate has. */
  showCursor() {
    const cursor = this.#held?.cursor ?? this.#source.latest;
    if (!cursor) return;
    const [min, max] = this.#source.extent;
    Object.assign(this.#slider, { min, max, value: this.#wanted ?? this.#held?.cursor.position ?? max });
    this.#moment.textContent = this.#slider.ariaValueText = momentText(cursor.time);
    this.#pause.textContent = this.#held ? 'Resume' : 'Pause';
    this.#note.textContent = this.#source.note;
    this.#view.showCursor(cursor, this.isHeld);
  }

  /** @returns {Span} */
  get #span() {
    return this.#held?.span ?? [(this.#source.latest?.time ?? 0) - this.#length, Infinity];
  }

  /** @param {boolean} isZoomed */
  #showLength(isZoomed) {
    this.#zoomed.hidden = !isZoomed;
    this.#lengths.selectedIndex = isZoomed ? LENGTHS.length : LENGTHS.findIndex(([length]) => length === this.#length);
  }

  #resume() {
    this.#held = this.#wanted = undefined;
    this.#showLength(false);
    this.#source.follow(this.#length);
    this.show();
  }

  #hold() {
    const cursor = this.#source.latest;
    if (this.#held || !cursor) return this.#held;
    this.#held = { cursor, span: [this.#span[0], this.#length === Infinity ? Infinity : cursor.time] };
    this.#source.stop();
    this.showCursor();
    return this.#held;
  }

  /** @param {Sample} cursor @param {Span} span */
  #load(cursor, span) {
    this.#held = { cursor, span };
    this.#source.load(span, cursor.position);
    this.show();
  }

  /** With the moment in its middle, unless that is near the end. @param {Sample} sample @param {number} length @returns {Span} */
  #around({ time }, length) {
    if (length === Infinity) return [-Infinity, Infinity];
    const left = (this.#source.latest?.time ?? NaN) - time;
    const to = time + (left >= 0 ? Math.min(left, length / 2) : length / 2);
    return [to - length, to];
  }

  /** @param {Span | undefined} span Nothing goes back to the chosen length. */
  #zoom(span) {
    const held = span ? this.#hold() : this.#held;
    if (!held) return this.#resume();
    this.#showLength(Boolean(span));
    const [from, to] = span ?? this.#around(held.cursor, this.#length);
    const { time } = held.cursor;
    const inside = time >= from && time <= to ? held.cursor : sampleBefore(this.#source.run.samples, 'time', (from + to) / 2);
    this.#load(inside ?? held.cursor, [from, to]);
    if (inside !== held.cursor) this.#seek(inside?.position);
  }

  /** The nearest sample at hand is shown at once, and the exact one when it comes. @param {number | undefined} position */
  async #seek(position) {
    const held = this.#hold();
    if (!held || position === undefined) return;
    this.#wanted = position;
    const near = this.#isAtHand(position) && sampleBefore(this.#source.run.samples, 'position', position);
    if (near) held.cursor = near;
    this.showCursor();
    if (this.#isSeeking) return;
    this.#isSeeking = true;
    while (this.#wanted !== undefined) {
      /** @type {number} */
      const asked = this.#wanted;
      const sample = await this.#source.sampleAt(asked);
      if (this.#wanted !== asked) continue;
      this.#wanted = undefined;
      if (sample) this.#arrive(sample);
    }
    this.#isSeeking = false;
  }

  /** @param {number} position */
  #isAtHand(position) {
    const { samples } = this.#source.run;
    return position >= samples[0]?.position && position <= (samples.at(-1)?.position ?? NaN);
  }

  /** @param {Sample} sample */
  #arrive(sample) {
    if (!this.#held) return;
    const [from, to] = this.#held.span;
    if (!(sample.time >= from && sample.time <= to && this.#isAtHand(sample.position))) {
      return this.#load(sample, this.#around(sample, this.#zoomed.hidden ? this.#length : to - from));
    }
    this.#held.cursor = sample;
    this.showCursor();
  }
}
