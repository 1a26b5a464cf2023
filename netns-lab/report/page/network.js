// The sections of a lab's or a simulation's page.
'use strict';

/**
 * @param {Network} network
 * @param {number[]} routers
 */
function routerNames(network, routers) {
  return routers.map((router) => network.routers[router].name).join(' › ');
}

/**
 * @param {Network} network
 * @param {Flow} flow
 * @param {Path} path
 */
function pathText(network, flow, path) {
  return routerNames(network, [flow.from, ...path.steps.map(({to}) => to)]) + (path.delivered ? '' : ' (lost)');
}

/**
 * @param {Network} network
 * @param {Flow} flow
 * @param {NetworkMap} map
 */
function showFlow(network, flow, map) {
  const phases = [
    {style: 'before', name: 'Before', path: flow.before},
    {style: 'after', name: 'After', path: flow.after},
  ];
  if (flow.repair) phases.splice(1, 0, {style: 'repair', name: 'At once, from the backups alone', path: flow.repair});
  for (const step of flow.before.steps) map.line(step, 'before');
  // A backup may turn back over a link, which is drawn once.
  const detour = new Map((flow.repair ? flow.repair.steps : []).map((step) => [step.link, step]));
  for (const step of detour.values()) map.line(step, 'repair');
  for (const step of flow.after.steps) map.arrow(step, 'after');
  for (const router of [flow.from, flow.to]) map.routers[router].classList.add('key');
  return [
    facts([
      ['Outage', flow.after.delivered ? duration(flow.outage_ms) : 'Lasts'],
      ['Packets lost', `${figure(flow.lost)} of ${figure(flow.sent)}`],
      ...flow.converged_ms === undefined ? [] : [['Tables settled', duration(flow.converged_ms)]]]),
    ...phases.map(({style, name, path}) =>
      html('div', {class: `phase ${style}`}, [legend([[style, name]]), html('p', {}, [pathText(network, flow, path)])]))];
}

/** @param {Row} impact A row of the table "failures". */
function impactText(impact) {
  const [affected, cutOff, waiting] = [impact.affected, impact.cut_off, impact.unprotected].map(Number);
  return `Pairs of routers that use this link: ${figure(affected)}. Saved by backups: ${figure(affected - cutOff - waiting)}. ` +
    `Waiting for the protocol: ${figure(waiting)}. Cut off: ${figure(cutOff)}.`;
}

/**
 * A failure with a long detour has the most to show.
 * @param {Network} network
 */
function mostTellingLink(network) {
  const detour = (/** @type {Failure} */ {flow}) => {
    if (!flow || !flow.after.delivered) return flow ? 0 : -1;
    return [flow.after, flow.repair || flow.after].flatMap(({steps}) => steps)
      .filter(({link}) => !flow.before.steps.some((step) => step.link === link)).length;
  };
  return network.failures.length === 0 ? 0 : network.failures.reduce((best, each) => detour(each) > detour(best) ? each : best).link;
}

/**
 * @param {Network} network
 * @param {Point[]} points
 * @param {Row[]} impacts By link.
 */
function failureSection(network, points, impacts) {
  const map = new NetworkMap(network, points);
  const [details, timeline] = [html('div'), html('div')];
  const select = chooser('Link', network.links.map((_, link) => linkName(network, link)), show);

  /** @param {number} link */
  function show(link) {
    const failure = network.failures.find((each) => each.link === link);
    const flow = failure && failure.flow;
    const excuse = failure ? 'No path crosses this link.' : 'No flow was watched here; raise --most-links.';
    select.selectedIndex = link;
    map.clear();
    map.cross(link);
    details.replaceChildren(...flow ? showFlow(network, flow, map) : [html('p', {}, [excuse])],
      ...impacts[link] ? [html('p', {class: 'impact'}, [impactText(impacts[link])])] : []);
    timeline.replaceChildren(...flow ? [
      html('h3', {}, [`Loss from ${network.routers[flow.from].name} to ${network.routers[flow.to].name}, by time of sending`]),
      lossTimeline(flow), legend([['arrived', 'Arrived'], ['lost', 'Lost; those in flight were sent before the failure']])] : []);
  }

  const first = mostTellingLink(network);
  show(first);
  if (network.simulated) {
    map.element.classList.add('choosable');
    map.links.forEach((element, link) => element.addEventListener('click', () => show(link)));
  }
  const caption = network.simulated ?
    'Choose any link. It loses carrier under 10,000 packets a second, sent along the longest path over it.' :
    'The link lost carrier under 10,000 real packets a second.';
  return section('failure', 'When a link fails', caption, [
    html('div', {class: 'split'}, [map.element, html('aside', {}, [network.simulated ? select : html('h3', {}, [linkName(network, first)]), details])]),
    timeline]);
}

/**
 * How to show one kind of view. Each protocol's lab/view.js adds its own.
 * @typedef {object} ViewKind
 * @property {string} title
 * @property {string} caption
 * @property {string[][]} lines The legend: a style, and what it means.
 * @property {(network: Network, view: View) => Point[]} [place] Where the routers go, if not where they usually do.
 * @property {(map: NetworkMap, view: View) => string[][]} [finish] Draws more, and returns what to list beside the map.
 */

/** @type {Record<string, ViewKind>} */
const VIEW_KINDS = {};

/**
 * @param {NetworkMap} map
 * @param {View} view
 */
function drawMarks(map, view) {
  for (const mark of view.marks) {
    if (mark.role === 'chosen' || mark.role === 'spare') {
      const isCovered = mark.role === 'spare' && view.marks.some(({link, role}) => link === mark.link && role === 'chosen');
      if (!isCovered || map.network.links[mark.link].ends.length > 2) map.arrow(mark, mark.role);
    } else if (mark.role !== 'load') {
      map.line(mark, mark.role);
      if (map.network.links[mark.link].ends.length === 2) map.links[mark.link].classList.add('hidden');
    } else if (view.marks.filter(({link}) => link === mark.link).sort((a, b) => b.load - a.load)[0] === mark) {
      map.line(mark, 'load', {style: `stroke-width: ${map.size * (2 + 14 * mark.load)}px`});
      const {x, y} = map.middle(mark.link);
      map.label({x, y: y + 4}, `${figure(100 * mark.load)}%`, 'share');
    }
  }
}

/**
 * Returns what to list beside the map.
 * @param {NetworkMap} map
 * @param {View} view
 */
function drawView(map, view) {
  const {network} = map;
  map.clear();
  drawMarks(map, view);
  if (view.root !== undefined) map.routers[view.root].classList.add('key');
  for (const {router, text} of view.badges) map.caption(router, text);
  const {finish} = VIEW_KINDS[view.kind];
  if (finish) return finish(map, view);
  return view.badges.map(({router, text, path}) => [network.routers[router].name, path.length > 0 ? routerNames(network, path) : text]);
}

/**
 * @param {Network} network
 * @param {Point[]} points
 * @param {View[]} views All of one kind.
 */
function structureSection(network, points, views) {
  const {kind} = views[0];
  const {title, caption, lines, place} = VIEW_KINDS[kind];
  const map = new NetworkMap(network, place ? place(network, views[0]) : points);
  const list = html('div', {class: 'list'});
  const select = chooser('View', views.map(({name}) => name), show);

  /** @param {number} index */
  function show(index) {
    select.selectedIndex = index;
    list.replaceChildren(facts(drawView(map, views[index])));
  }

  show(0);
  views.forEach(({root}, index) => {
    if (root === undefined) return;
    map.routers[root].classList.add('choosable');
    map.routers[root].addEventListener('click', () => show(index));
  });
  return section(kind, title, caption, [
    html('div', {class: 'split'}, [map.element, html('aside', {}, [...views.length > 1 ? [select] : [], legend(lines), list])])]);
}

/**
 * @param {Network} network
 * @param {Record<string, Table>} tables
 */
function networkSections(network, tables) {
  const points = placeRouters(network);
  const hasFailures = network.simulated ? network.links.length > 0 : network.failures.length > 0;
  return [
    hasFailures ? failureSection(network, points, rowsOf(tables.failures)) :
      section('topology', 'Topology', 'A dotted link is down.', [new NetworkMap(network, points).element]),
    ...[...new Set(network.views.map(({kind}) => kind))].map((kind) =>
      structureSection(network, points, network.views.filter((view) => view.kind === kind)))];
}
