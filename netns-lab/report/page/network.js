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

const VIEW_KINDS = {
  tiers: {
    title: 'TRP’s tiers',
    caption: 'Each router takes an address from its parent, one tier up.',
    lines: [['chosen', 'To the primary parent'], ['spare', 'To another parent'], ['trunk', 'Trunk within a tier']]},
  layer: {
    title: 'MTRP’s layers',
    caption: 'A packet that meets a failure moves to a layer that does without the failed link or router.',
    lines: [['kept', 'In the layer'], ['left-out', 'Left out']]},
  tree: {
    title: 'DAM’s trees',
    caption: 'Packets only go downhill, by the heights beside the routers. Choose a router to see its tree.',
    lines: [['chosen', 'The tree'], ['spare', 'The rest of its DAG']]},
  paths: {
    title: 'IPVP’s paths',
    caption: 'Beside each router is the cost of its best path. Choose a router to see the paths to it.',
    lines: [['chosen', 'Best path'], ['spare', 'Another path on offer']]},
  domains: {
    title: 'HDP’s domains and link load',
    caption: 'Each shaded area has a broker. A link shows the share that is reserved in its busier direction.',
    lines: [['load', 'Reserved; wider is more'], ['plain', 'Free']]},
};

/**
 * Always clockwise, so that overlapping ones do not cancel.
 * @param {Point} a
 * @param {Point} b
 * @param {Point} c
 */
function triangle(a, b, c) {
  const corners = (b.x - a.x) * (c.y - a.y) > (b.y - a.y) * (c.x - a.x) ? [a, b, c] : [a, c, b];
  return `M${corners.map(({x, y}) => `${x} ${y}`).join('L')}Z`;
}

/**
 * Shades each domain around its routers and inner links, the outer domains first.
 * @param {NetworkMap} map
 * @param {View} view
 */
function shadeDomains(map, view) {
  const members = view.badges.flatMap(({router, text}) =>
    text.split('.').slice(0, -1).map((_, depth, parts) => ({router, depth, domain: parts.slice(0, depth + 1).join('.')})));
  const domains = [...new Set(members.sort((a, b) => a.depth - b.depth).map(({domain}) => domain))];
  return domains.map((domain, index) => {
    const routers = members.filter((member) => member.domain === domain).map(({router}) => router);
    const inner = map.network.links.filter(({ends}) => ends.every((end) => routers.includes(end)));
    // A triangle for each two of a router's links leaves a mesh without holes.
    const d = routers.flatMap((router) => {
      const near = [router, ...inner.flatMap(({ends}) => ends.includes(router) ? ends.filter((end) => end !== router) : [])].map((each) => map.points[each]);
      return near.flatMap((a, i) => near.slice(i, i + 8).map((b) => triangle(near[0], a, b)));
    }).join('');
    map.backdrop.append(svg('path', {d, class: 'domain', color: `hsl(${(210 + index * 137) % 360} 65% 55%)`,
      'stroke-width': map.size * 84 * 0.65 ** (domain.split('.').length - 1)}, [svg('title', {}, [`Domain ${domain}`])]));
    return [`Domain ${domain}`, routers.map((router) => map.network.routers[router].name).join(', ')];
  });
}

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
  map.element.classList.toggle('layer', view.kind === 'layer');
  drawMarks(map, view);
  if (view.root !== undefined) map.routers[view.root].classList.add('key');
  for (const {router, text} of view.badges) map.caption(router, text);
  if (view.kind === 'domains') return shadeDomains(map, view);
  if (view.kind === 'layer') return view.marks.map(({from, to}) => ['Without', `${network.routers[from].name} – ${network.routers[to].name}`]);
  return view.badges.map(({router, text, path}) => [network.routers[router].name, path.length > 0 ? routerNames(network, path) : text]);
}

/**
 * @param {Network} network
 * @param {Point[]} points
 * @param {View[]} views All of one kind.
 */
function structureSection(network, points, views) {
  const {kind} = views[0];
  const tiers = kind === 'tiers' ? placeInTiers(network, views[0]) : {points, bands: []};
  const map = new NetworkMap(network, tiers.points);
  const list = html('div', {class: 'list'});
  const select = chooser('View', views.map(({name}) => name), show);

  /** @param {number} index */
  function show(index) {
    select.selectedIndex = index;
    list.replaceChildren(facts(drawView(map, views[index])));
  }

  show(0);
  for (const {tier, top, height} of tiers.bands) {
    map.backdrop.append(svg('rect', {class: 'band', y: top + 2, width: FRAME.width, height: height - 4, rx: 8}),
      svg('text', {class: 'tier', x: 10, y: top + 20}, [`Tier ${tier}`]));
  }
  views.forEach(({root}, index) => {
    if (root === undefined) return;
    map.routers[root].classList.add('choosable');
    map.routers[root].addEventListener('click', () => show(index));
  });
  const {title, caption, lines} = VIEW_KINDS[kind];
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
