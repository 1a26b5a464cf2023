// DAM's part of the report's page.
'use strict';

VIEW_KINDS.tree = {
  title: 'DAM’s trees',
  caption: 'Packets only go downhill, by the heights beside the routers. Choose a router to see its tree.',
  lines: [['chosen', 'The tree'], ['spare', 'The rest of its DAG']],
};
