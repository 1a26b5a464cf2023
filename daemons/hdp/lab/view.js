// HDP's part of the report's page.
'use strict';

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

VIEW_KINDS.domains = {
  title: 'HDP’s domains and link load',
  caption: 'Each shaded area has a broker. A link shows the share that is reserved in its busier direction.',
  lines: [['load', 'Reserved; wider is more'], ['plain', 'Free']],
  finish: shadeDomains,
};
