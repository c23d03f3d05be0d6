// The labels of the plots' axes.

import { clockText } from './dom.js';

const DAY = 86_400;
const CHARACTER_PIXELS = 6.3;
const DECIMAL_STEPS = Array.from({ length: 16 }, (_, i) => [1, 2, 5].map((multiple) => multiple * 10 ** (i - 6))).flat();
const CLOCK_STEPS = [...DECIMAL_STEPS.filter((step) => step >= 1e-3 && step <= 2), 3, 5, 10, 15, 20, 30, ...[1, 2, 5, 10, 15, 20, 30].map((minutes) => 60 * minutes),
  ...[1, 2, 3, 6, 12].map((hours) => 3600 * hours), ...DECIMAL_STEPS.filter((step) => step >= 1).map((days) => DAY * days)];

/** @param {number | Date} value */
export function tickText(value) {
  const size = Math.abs(Number(value));
  return size >= 1e9 || (size > 1e-12 && size < 1e-4) ? Number(value).toExponential(1) : String(Number(Number(value).toFixed(6)));
}

/** A time of day has only the parts that the step needs. @param {number} time @param {number} step */
function timeText(time, step) {
  if (Math.abs(time) < 1e9) return `${Number(time.toFixed(6))} s`;
  if (step >= DAY) return new Date((time + 3600) * 1000).toLocaleDateString('en-GB', { day: 'numeric', month: 'short' });
  const text = clockText(time);
  return step >= 60 ? text.slice(0, 5) : step >= 1 ? text : `:${text.slice(6)}`;
}

/** As many round times as have room. @param {number} from @param {number} to @param {number} pixels */
export function timeTicks(from, to, pixels) {
  const isClock = Math.abs(from) >= 1e9;
  const zone = isClock ? 60 * new Date(from * 1000).getTimezoneOffset() : 0;
  for (const step of isClock ? CLOCK_STEPS : DECIMAL_STEPS) {
    const room = step / (to - from) * pixels;
    if (!(room >= 30)) continue;
    const first = Math.ceil((from - zone) / step);
    const ticks = Array.from({ length: Math.floor((to - zone) / step) - first + 1 }, (_, i) => (first + i) * step + zone)
      .map((time) => ({ v: time, label: timeText(time, step) }));
    if (ticks.every(({ label }) => label.length * CHARACTER_PIXELS + 8 <= room)) return ticks;
  }
  return [];
}
