import { Chart } from './charts.js';
import { element } from './dom.js';
import { specOf } from './layout.js';
import { positionOf } from './pose.js';

const BINS = 40;

/** Each state's cells. An angle with no range covers the circle. @param {Session} session */
function axesOf(session) {
  return session.states.map((name) => {
    const { min = 0, max = 0, cells = 1 } = specOf(session.spec.model, name)?.grid ?? {};
    const [low, high] = min === max ? [-Math.PI, Math.PI] : [min, max];
    const width = (high - low) / cells;
    return { cells, width, centre: (/** @type {number} */ cell) => low + (cell + 0.5) * width };
  });
}

/** A particle or histogram filter's whole belief: each state's distribution, and the position's on the map. */
export class PosteriorView {
  #session;
  #charts;

  /** @param {Session} session */
  constructor(session) {
    this.#session = session;
    this.#charts = session.states.map((name) => new Chart(name, session.filter === 'particle' ? 'particles now' : 'histogram now',
      { labels: ['value', 'share'], colors: ['#9333ea'], stepPlot: true, fillGraph: true, fillAlpha: 0.3, includeZero: true }));
    this.root = element('div', 'charts', ...this.#charts.map((chart) => chart.root));
  }

  /** Returns the map's patches. @param {Posterior} posterior @returns {Patch[]} */
  show({ samples, probabilities }) {
    return samples.length > 0 ? this.#showParticles(samples) : this.#showCells(probabilities);
  }

  destroy() {
    for (const chart of this.#charts) chart.destroy();
  }

  /** @param {number} state @param {number} low @param {number} width @param {number[]} shares */
  #showShares(state, low, width, shares) {
    this.#charts[state].show(() => [...shares, 0].map((share, bin) => [low + bin * width, share]));
  }

  /** @param {number[]} samples */
  #showParticles(samples) {
    const { states } = this.#session;
    const columns = states.map((_, state) => samples.filter((_, i) => i % states.length === state));
    columns.forEach((values, state) => {
      const low = Math.min(...values);
      const width = (Math.max(...values) - low) / BINS || 1e-3;
      const shares = Array(BINS).fill(0);
      for (const value of values) shares[Math.min(BINS - 1, Math.floor((value - low) / width))] += 1 / values.length;
      this.#showShares(state, low, width, shares);
    });
    const [i, j] = positionOf(states) ?? [];
    return columns[i]?.map((x, k) => ({ x, y: columns[j][k], width: 0, height: 0, strength: 0.45 })) ?? [];
  }

  /** The first state's cell changes fastest. @param {number[]} probabilities */
  #showCells(probabilities) {
    const axes = axesOf(this.#session);
    const [i, j] = positionOf(this.#session.states) ?? [];
    const shares = axes.map(({ cells }) => Array(cells).fill(0));
    const plane = new Float64Array(i === undefined ? 0 : axes[i].cells * axes[j].cells);
    const cell = axes.map(() => 0);
    for (const probability of probabilities) {
      cell.forEach((own, state) => { shares[state][own] += probability; });
      if (i !== undefined) plane[cell[i] + axes[i].cells * cell[j]] += probability;
      for (let state = 0; state < axes.length && ++cell[state] === axes[state].cells; ++state) cell[state] = 0;
    }
    axes.forEach(({ width, centre }, state) => this.#showShares(state, centre(-0.5), width, shares[state]));
    const peak = plane.reduce((most, share) => Math.max(most, share), 0);
    return [...plane].flatMap((share, k) => (share < peak / 100 ? [] : {
      x: axes[i].centre(k % axes[i].cells), y: axes[j].centre(Math.floor(k / axes[i].cells)),
      width: axes[i].width, height: axes[j].width, strength: 0.8 * (share / peak),
    }));
  }
}
