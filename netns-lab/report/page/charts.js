// The loss timeline, and the charts of the benchmarks that compare Switchback with its peers.
'use strict';

/** @type {Set<string>} The page's data fills it. */
const OUR_STACKS = new Set();
const CHART = {width: 360, left: 84, right: 290, row: 22};

/**
 * Round values between two others.
 * @param {number} from
 * @param {number} to
 */
function evenTicks(from, to) {
  const rough = (to - from || 1) / 12;
  const step = Math.min(...[1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(rough))).filter((each) => each >= rough));
  const first = Math.ceil(from / step);
  return Array.from({length: Math.floor(to / step) - first + 1}, (_, i) => (first + i) * step + 0);
}

/** @param {Flow} flow */
function lossTimeline(flow) {
  const x = (/** @type {number} */ time) => 24 + 1052 * (time - flow.start_ms) / (flow.end_ms - flow.start_ms || 1);
  const bar = (/** @type {number[]} */ [from, to], /** @type {string} */ style) =>
    svg('rect', {class: style, x: x(from), y: 22, width: Math.max(2, x(to) - x(from)), height: 26},
      [svg('title', {}, [`${duration(from)} to ${duration(to)}`])]);
  return svg('svg', {class: 'timeline', viewBox: '0 0 1100 72', role: 'img', 'aria-label': `${flow.lost} of ${flow.sent} packets lost`}, [
    bar([flow.start_ms, flow.end_ms], 'arrived'), ...flow.gaps_ms.map((gap) => bar(gap, 'lost')),
    ...evenTicks(flow.start_ms, flow.end_ms).flatMap((time) => [
      svg('path', {class: 'grid', d: `M${x(time)} 48v5`}), svg('text', {x: x(time), y: 67, class: 'tick'}, [duration(time)])]),
    svg('path', {class: 'moment', d: `M${x(0)} 6V22`}), svg('text', {x: x(0) + 6, y: 15}, ['The link fails'])]);
}

/**
 * A logarithmic axis, with a place of its own for 0.
 * @param {number[]} values
 */
function logAxis(values) {
  const powers = values.filter((value) => value > 0).map(Math.log10);
  const low = powers.length > 0 ? Math.floor(Math.min(...powers)) : 0;
  const high = Math.max(low + 1, Math.ceil(Math.max(...powers)));
  const hasZero = powers.length < values.length;
  const start = CHART.left + (hasZero ? 30 : 0);
  const stride = Math.ceil((high - low) / 5);
  return {
    x: (/** @type {number} */ value) => value > 0 ? start + (CHART.right - start) * (Math.log10(value) - low) / (high - low) : CHART.left,
    ticks: [...hasZero ? [0] : [], ...Array.from({length: Math.floor((high - low) / stride) + 1}, (_, i) => 10 ** (low + i * stride))],
  };
}

/**
 * @param {string} title
 * @param {{stack: string, text: string, shapes: SVGElement[]}[]} lines
 * @param {SVGElement[]} axis
 */
function stackChart(title, lines, axis = []) {
  const height = lines.length * CHART.row + (axis.length > 0 ? 20 : 0);
  return html('figure', {}, [html('figcaption', {}, [title]), svg('svg', {viewBox: `0 0 ${CHART.width} ${height}`}, [
    ...axis, ...lines.map(({stack, text, shapes}, i) =>
      svg('g', {class: OUR_STACKS.has(stack) ? 'stack ours' : 'stack', transform: `translate(0 ${(i + 0.5) * CHART.row})`}, [
        svg('text', {x: CHART.left - 10, y: 4, class: 'end'}, [shortened(stack, 12)]), ...shapes,
        svg('text', {x: CHART.width, y: 4, class: 'end value'}, [text])]))])]);
}

/**
 * For each stack a full dot, joined to a hollow one.
 * @param {string} title
 * @param {{stack: string, full: Cell, hollow: Cell}[]} pairs
 * @param {ReturnType<typeof logAxis>} axis
 * @param {(value: number) => string} format
 */
function rangeChart(title, pairs, axis, format) {
  const bottom = pairs.length * CHART.row;
  const dot = (/** @type {Cell} */ value, /** @type {string} */ style) => typeof value === 'number' ?
    [svg('circle', {class: style, cx: axis.x(value), r: 4}, [svg('title', {}, [format(value)])])] : [];
  const lines = pairs.map(({stack, full, hollow}) => ({
    stack,
    text: typeof full === 'number' ? format(full) : 'failed',
    shapes: [
      ...typeof full === 'number' && typeof hollow === 'number' ? [svg('path', {d: `M${axis.x(full)} 0H${axis.x(hollow)}`})] : [],
      ...dot(hollow, 'hollow'), ...dot(full, 'full')],
  }));
  return stackChart(title, lines, axis.ticks.flatMap((tick) => [
    svg('path', {class: 'grid', d: `M${axis.x(tick)} 0V${bottom}`}),
    svg('text', {class: 'tick', x: axis.x(tick), y: bottom + 14}, [figure(tick)])]));
}

/**
 * @param {Row[]} rows
 * @param {string[]} columns
 */
function numbersIn(rows, ...columns) {
  return rows.flatMap((row) => columns.map((column) => row[column])).flatMap((value) => typeof value === 'number' ? [value] : []);
}

/**
 * @param {Row[]} rows
 * @param {(row: Row) => string} keyOf
 * @returns {[string, Row[]][]}
 */
function grouped(rows, keyOf) {
  return [...new Set(rows.map(keyOf))].map((key) => [key, rows.filter((row) => keyOf(row) === key)]);
}

/** @param {Row[]} rows */
function recoveryCharts(rows) {
  const axis = logAxis(numbersIn(rows, 'median_ms', 'worst_ms'));
  return grouped(rows, (row) => `${row.failure} on ${row.topology}, ms`).map(([title, group]) =>
    rangeChart(title, group.map((row) => ({stack: String(row.stack), full: row.median_ms, hollow: row.worst_ms})), axis, duration));
}

const MEASURES = Object.entries({
  start_s: 'Start-up, s',
  outage_ms: 'Outage, ms',
  pss_mb: 'Memory a router, MB',
  idle_cpu_percent: 'Idle CPU a router, %',
  start_kb: 'Control traffic at the start, kB',
  rest_kb_per_s: 'Control traffic at rest, kB/s',
  failure_kb: 'Control traffic for a failure, kB',
  ipv4_routes: 'IPv4 routes a router',
  labels: 'Labels a router',
});

/** @param {Row[]} rows */
function measuresIn(rows) {
  return MEASURES.filter(([column]) => numbersIn(rows, column).length > 0);
}

/** @param {Row[]} rows */
function footprintCharts(rows) {
  return measuresIn(rows).map(([column, title]) => {
    const most = Math.max(...numbersIn(rows, column)) || 1;
    return stackChart(title, rows.map((row) => {
      const [value] = numbersIn([row], column);
      const width = Math.max(0, (CHART.right + 20 - CHART.left) * (value || 0) / most);
      return {stack: String(row.stack), text: value === undefined ? '–' : figure(value),
        shapes: [svg('rect', {x: CHART.left, y: -7, width, height: 14, rx: 2})]};
    }));
  });
}

/** @param {Row[]} rows */
function growthCharts(rows) {
  return ['routers', 'prefixes'].flatMap((grown) => {
    const runs = rows.filter((row) => (grown === 'routers') === (row.prefixes === 0));
    const sizes = numbersIn(runs, grown);
    const [small, large] = [Math.min(...sizes), Math.max(...sizes)];
    return measuresIn(runs).map(([column, title]) => {
      const pairs = grouped(runs, (row) => String(row.stack)).map(([stack, own]) => {
        const at = (/** @type {number} */ size) => numbersIn(own.filter((row) => row[grown] === size), column)[0];
        return {stack, full: at(large), hollow: at(small)};
      });
      return rangeChart(`${title}: ${figure(small)} → ${figure(large)} ${grown}`, pairs, logAxis(numbersIn(runs, column)), figure);
    });
  });
}

/** @param {Record<string, Table>} tables */
function benchmarkSections(tables) {
  const kinds = [
    {id: 'recovery', title: 'Recovery', draw: recoveryCharts,
      caption: 'The longest gap in a flow, on a logarithmic axis. A full dot is the median and a hollow one the worst; 0 means that no packet was lost.'},
    {id: 'footprint', title: 'Footprint', draw: footprintCharts, caption: 'What each stack costs. Shorter is better.'},
    {id: 'growth', title: 'Growth', draw: growthCharts,
      caption: 'From the smaller run (hollow) to the larger (full), on logarithmic axes. A longer line is faster growth.'},
  ];
  return kinds.flatMap(({id, title, draw, caption}) => {
    const charts = draw(rowsOf(tables[id]).filter((row) => 'stack' in row));
    return charts.length === 0 ? [] :
      [section(id, title, caption, [legend([['chosen', 'Switchback'], ['peer', 'Others']]), html('div', {class: 'charts'}, charts)])];
  });
}
