// IPVP's part of the report's page.
'use strict';

VIEW_KINDS.paths = {
  title: 'IPVP’s paths',
  caption: 'Beside each router is the cost of its best path. Choose a router to see the paths to it.',
  lines: [['chosen', 'Best path'], ['spare', 'Another path on offer']],
};
