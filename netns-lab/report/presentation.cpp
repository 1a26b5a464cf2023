#include "netns-lab/report/presentation.hpp"

namespace sb::lab {

std::vector<View> structure_of(Testbed& testbed) {
  std::vector<const Presentation*> all;
  for (const Listing& listing : listed_protocols()) all.push_back(&listing.protocol.part<Presentation>());
  std::ranges::stable_sort(all, {}, &Presentation::place_of_views);
  std::vector<View> views;
  for (const Presentation* presentation : all) {
    for (View& view : presentation->views(testbed)) {
      if (!view.badges.empty()) views.push_back(std::move(view));
    }
  }
  return views;
}

Words add_example_paths(Testbed& testbed) {
  Words notes;
  for (const Listing& listing : listed_protocols())
    std::ranges::copy(listing.protocol.part<Presentation>().add_example_paths(testbed),
                      std::back_inserter(notes));
  return notes;
}

}  // namespace sb::lab
