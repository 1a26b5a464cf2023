// MTRP's part of the report's page.
'use strict';

VIEW_KINDS.layer = {
  title: 'MTRP’s layers',
  caption: 'A packet that meets a failure moves to a layer that does without the failed link or router.',
  lines: [['kept', 'In the layer'], ['left-out', 'Left out']],
  finish({element, network}, view) {
    element.classList.add('layer');
    return view.marks.map(({from, to}) => ['Without', `${network.routers[from].name} – ${network.routers[to].name}`]);
  },
};
