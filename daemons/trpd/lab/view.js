// TRP's part of the report's page.
'use strict';

/**
 * A row for each tier, in the order of the addresses, with each parent above its children.
 * @param {Network} network
 * @param {View} view
 */
function placeInTiers(network, view) {
  const points = network.routers.map(() => ({x: 0, y: -1}));
  const digits = (/** @type {Badge} */ badge) => badge.text.slice(badge.text.indexOf('.') + 1);
  const badges = [...view.badges].sort((a, b) => digits(a).localeCompare(digits(b), 'en', {numeric: true}));
  const tiers = [...new Set(badges.map(({tier}) => tier))].sort((a, b) => a - b);
  const children = (/** @type {number} */ router) => view.marks.filter(({role, to}) => role === 'chosen' && to === router);
  let columns = 0;
  for (const {router, tier} of badges) points[router] = {x: children(router).length > 0 ? 0 : columns++, y: tiers.indexOf(tier)};
  for (const {router} of badges.sort((a, b) => b.tier - a.tier)) {
    if (children(router).length > 0) points[router].x = mean(children(router).map(({from}) => points[from].x));
  }
  // Routers without an address get a row of their own.
  for (const point of points) if (point.y < 0) Object.assign(point, {x: columns++, y: tiers.length});
  const rows = Math.max(...points.map(({y}) => y)) + 1;
  const height = (/** @type {number} */ row) => (row + 0.5) * FRAME.height / rows;
  return {
    points: points.map(({x, y}) => ({x: 60 + (x + 0.5) * (FRAME.width - 70) / Math.max(columns, 1), y: height(y)})),
    bands: tiers.map((tier, row) => ({tier, top: height(row - 0.5), height: FRAME.height / rows})),
  };
}

VIEW_KINDS.tiers = {
  title: 'TRP’s tiers',
  caption: 'Each router takes an address from its parent, one tier up.',
  lines: [['chosen', 'To the primary parent'], ['spare', 'To another parent'], ['trunk', 'Trunk within a tier']],
  place: (network, view) => placeInTiers(network, view).points,
  finish(map, view) {
    for (const {tier, top, height} of placeInTiers(map.network, view).bands) {
      map.backdrop.append(svg('rect', {class: 'band', y: top + 2, width: FRAME.width, height: height - 4, rx: 8}),
        svg('text', {class: 'tier', x: 10, y: top + 20}, [`Tier ${tier}`]));
    }
    return view.badges.map(({router, text}) => [map.network.routers[router].name, text]);
  },
};
