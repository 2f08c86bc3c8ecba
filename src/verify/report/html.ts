import type { History } from '../history.js';
import { GUARANTEES, type Verdict } from '../judge.js';
import { count, errorsOf, groupRequests } from './figures.js';
import { latencyCharts } from './latency-chart.js';
import { html } from './markup.js';
import { type Focus, presenceChart } from './presence-chart.js';
import { STYLE } from './style.js';
import {
  describeExample,
  describeOperation,
  describeRun,
  describeSubject,
  headline,
  PROMISES,
  statusOf,
} from './wording.js';

const LEGEND = html`<p class="legend">Above, stays in the room. Below, requests. A dot is one line of the marked read, at a time when it was true. A diamond is one line of the snapshot beside it.</p>`;

/** One page that runs no script and fetches nothing. */
export function htmlReport(history: History, verdict: Verdict): string {
  const { result, doubts, violations, anomalies, example, overlapping, timelines } = verdict;
  const chart = (focus: Focus) => {
    const timeline = timelines[focus.operations[0].room];
    return (
      timeline &&
      !timeline.room.scripted &&
      html`<div class="scroll">${presenceChart(history, timeline, focus)}</div>${LEGEND}`
    );
  };
  const guarantees = GUARANTEES.map((name) => {
    const { state, detail } = statusOf(name, verdict);
    return html`<li class="${state}"><b>${name}</b> <span>${state}${state !== 'untested' && `: ${detail}`}</span><p>${PROMISES[name][0]}${state === 'untested' && html` <i>Untested: ${detail}.</i>`}</p></li>`;
  });
  const evidence = violations.map(
    ({ guarantee, message, operations, id }, index) => html`<details ${index === 0 && 'open'}>
<summary><b>${guarantee}</b>: ${message}</summary>
<pre>${operations.map((operation) => describeOperation(operation, history)).join('\n')}</pre>
${chart({ operations, ids: id ? [id] : [], tone: 'violation' })}</details>`,
  );
  const shown = example?.list ?? timelines.flatMap((timeline) => timeline.all('stream').slice(-1)).at(-1);
  const errors = Object.entries(errorsOf(history)).map(([code, times]) => `${count(times)} ${code}`);

  return html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>roomstream verify: ${result}</title>
<style>${STYLE}</style>
<h1 class="${result}">${headline(verdict)}</h1>
<p id="subject"><b>${describeSubject(history)}</b></p>
<p>${describeRun(history)}. ${doubts.join(' ')}</p>
<ul class="guarantees">${guarantees}</ul>
${violations.length > 0 && html`<section id="violations"><h2>Violations</h2>${evidence}</section>`}
<section id="anomaly"><h2>People who were never together</h2>
<p>Of the reads that overlapped a write, <b class="anomaly">${count(anomalies.stream.length)} of ${count(overlapping.stream)} streams</b> listed such people, as a stream may, and
<b class="${anomalies.snapshot.length ? 'violation' : 'held'}">${count(anomalies.snapshot.length)} of ${count(overlapping.snapshot)} snapshots</b>, which must not.</p>
${example && html`<p>${describeExample(example).map((sentence) => html`<b>${sentence}</b><br>`)}</p>`}
${shown && chart({ operations: [shown], beside: example?.snapshot, ids: example?.ids ?? [], tone: example ? 'anomaly' : 'plain' })}</section>
<section id="latency"><h2>Latency</h2>
<p><b class="p50">p50</b> and <b class="p99">p99</b> in milliseconds over the run, as the verifier saw them under its own load.
${errors.length > 0 && html`<b class="violation">Errors</b>: ${errors.join(', ')}.`}</p>
<div class="plots">${latencyCharts(history, groupRequests(history))}</div></section>
</html>
`.text;
}
