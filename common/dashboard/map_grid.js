// A map's grid: in the states' unit on a plane, and in degrees on the Earth.

import { degreesText } from './geodesy.js';

/** Round values from low to high. @param {number} low @param {number} high @param {number} least The least step. */
function roundValues(low, high, least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = decade * ([1, 2, 5].find((multiple) => multiple * decade >= least) ?? 10);
  const first = Math.ceil(low / step);
  const values = Array.from({ length: Math.min(Math.floor(high / step) - first + 1, 200) }, (_, i) => (first + i) * step);
  return { values, digits: Math.max(0, -Math.floor(Math.log10(step) + 1e-9)) };
}

/**
 * @param {CanvasRenderingContext2D} pen @param {import('./map_labels.js').Labels} labels @param {Viewport} view
 * @param {string} unit Of a plane.
 */
export function drawGrid(pen, labels, { size: [width, height], bounds, isEarth, pixelOfDegrees }, unit) {
  const [west, east] = [bounds.getWest(), bounds.getEast()];
  const [south, north] = [bounds.getSouth(), bounds.getNorth()].map((y) => (isEarth ? Math.max(-85, Math.min(85, y)) : y));
  /** @param {number} value @param {'NS' | 'EW'} sides @param {number} digits */
  const text = (value, sides, digits) => (isEarth ? degreesText(value, sides, digits) : `${value.toFixed(digits)} ${unit}`.trim());
  const columns = roundValues(west, east, (east - west) / width * (isEarth ? 95 : 70));
  const rows = roundValues(south, north, (north - south) / height * 70);
  const xs = columns.values.map((value) => pixelOfDegrees(south, value)[0]);
  const ys = rows.values.map((value) => pixelOfDegrees(value, west)[1]);
  pen.globalAlpha = 1;
  pen.fillStyle = '#64748b1c';
  for (const x of xs) pen.fillRect(x, 0, 1, height);
  for (const y of ys) pen.fillRect(0, y, width, 1);
  columns.values.forEach((value, i) => labels.write(text(value, 'EW', columns.digits), '#5d6b7e', () => [[xs[i] + 4, height - 6]]));
  rows.values.forEach((value, i) => labels.write(text(value, 'NS', rows.digits), '#5d6b7e', () => [[6, ys[i] - 4]]));
}
