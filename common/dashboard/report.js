// The page that `kalmanctl replay --plot` writes.
import { counted, element } from './dom.js';
import { Layout } from './layout.js';
import { Player } from './player.js';
import { isNewClock, markOf, sampleBefore, secondsOf } from './run.js';
import { RunView } from './run_view.js';

/** One replayed session, as a run for each of its clocks. @implements {Source} */
class Replayed {
  note = '';
  /** @type {Run[]} */
  #runs = [];
  #samples;

  /** @param {Report['sessions'][number]} session @param {Layout} layout */
  constructor({ estimates, readings, marks }, layout) {
    this.#samples = estimates.map((estimate, position) => ({ position, time: secondsOf(estimate.time_ns), estimate, layout }));
    this.#samples.forEach((sample, i) => {
      if (i === 0 || isNewClock(this.#samples[i - 1], sample)) this.#runs.push({ samples: [], readings: [], marks: [] });
      this.#runs.at(-1)?.samples.push(sample);
    });
    /** @param {number} discontinuities */
    const runAt = (discontinuities) =>
      this.#runs.findLast(({ samples }) => Number(samples[0].estimate.discontinuities) <= discontinuities) ?? this.#runs[0];
    for (const [discontinuities, time, sensor, gated, ratio, values, innovation] of readings) {
      runAt(discontinuities).readings.push({
        time: secondsOf(time), sensor, layout, gated, ratio: Number(ratio), values: values.map(Number), innovation: innovation.map(Number),
      });
    }
    for (const [discontinuities, time, kind, text] of marks) runAt(discontinuities).marks.push(markOf(kind, secondsOf(time), text));
    for (const run of this.#runs) run.marks.sort((a, b) => a.time - b.time);
    [this.run] = this.#runs.slice(-1);
    this.latest = this.#samples.at(-1);
    /** @type {Span} */
    this.extent = [0, estimates.length - 1];
    if (this.#runs.length > 1) this.note = `The log has ${this.#runs.length} clocks. The slider reaches each.`;
  }

  follow() {}

  stop() {}

  /** @param {Span} _ @param {number} anchor */
  load(_, anchor) {
    this.run = this.#runs.findLast(({ samples }) => samples[0].position <= anchor) ?? this.run;
  }

  /** @param {number} position */
  async sampleAt(position) {
    return sampleBefore(this.#samples, 'position', position);
  }
}

/** @type {Report} */
const report = JSON.parse(document.getElementById('report')?.textContent ?? '');
const choice = element('select', '', ...report.sessions.map(({ name }) => element('option', '', name)));
const summary = element('p', 'faint', 'The log has no rows.');
const body = element('div', 'stack');
/** @type {RunView | undefined} */
let shown;

function showChosen() {
  const session = report.sessions[choice.selectedIndex];
  const layout = new Layout(report.states, report.spec);
  shown?.destroy();
  shown = new RunView(layout, report.spec.model?.maps ?? []);
  shown.origin = layout.originOf(session.estimates.at(-1));
  shown.scene.truth = session.truth;
  summary.textContent = `Rows: ${counted(session.rows)}, of which ${counted(session.estimates.length)} drawn. ` +
    'Bands hold 95%. Click a plot to pick a moment, drag across it to zoom in, and double-click to go back.';
  body.replaceChildren(new Player(new Replayed(session, layout), shown, Infinity, false).root, shown.root);
}

document.title = report.title;
choice.hidden = report.sessions.length < 2;
choice.setAttribute('aria-label', 'Session');
choice.addEventListener('change', showChosen);
document.querySelector('main')?.append(element('div', 'stack',
  element('div', 'card stack', element('div', 'row', element('h1', '', report.title), choice), summary), body));
if (report.sessions.length > 0) showChosen();
