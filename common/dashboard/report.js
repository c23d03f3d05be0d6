// The page that `kalmanctl replay --plot` writes.
import { counted, element } from './dom.js';
import { EstimatePlots, secondsOf } from './estimate_plots.js';

/** @type {Report} */
const report = JSON.parse(document.getElementById('report')?.textContent ?? '');
const choice = element('select', '', ...report.sessions.map(({ name }) => element('option', '', name)));
const summary = element('p', 'faint', 'The log has no rows.');
const body = element('div', 'session');
/** @type {EstimatePlots | undefined} */
let shown;

function showChosen() {
  const session = report.sessions[choice.selectedIndex];
  shown?.destroy();
  shown = new EstimatePlots(report.states, report.units);
  shown.estimates = session.estimates;
  if (shown.map) Object.assign(shown.map, { fixes: session.fixes, truth: session.truth });
  for (const [sensor, readings] of Object.entries(session.nis)) {
    for (const [time, ratio, gated] of readings) shown.addNis(sensor, secondsOf(time), ratio, gated);
  }
  summary.textContent = `Rows: ${counted(session.rows)}, of which ${counted(session.estimates.length)} drawn. ` +
    'Bands hold 95%. Drag across a plot to zoom in, and double-click to go back.';
  body.replaceChildren(...(shown.map ? [element('div', 'stack', shown.map.root)] : []), element('div', 'stack', shown.charts));
  shown.show();
}

document.title = report.title;
choice.hidden = report.sessions.length < 2;
choice.setAttribute('aria-label', 'Session');
choice.addEventListener('change', showChosen);
document.querySelector('main')?.append(element('div', 'stack',
  element('div', 'card stack', element('div', 'row', element('h1', '', report.title), choice), summary), body));
if (report.sessions.length > 0) showChosen();
