// One HTML file that holds its data, its style and its script. page/main.js describes the data.
#pragma once

#include "libcore/config/text_file.hpp"
#include "netns-lab/report/recording.hpp"

namespace sb::lab {

std::string network_page(const Recording& recording);
// From what "sblab bench --json" or "sblab papers --json" has printed. Throws if it is anything else.
std::string benchmark_page(const TextFile& results);

// Throws unless a page can be written there without replacing anything but an earlier page.
void check_page_path(const std::string& path);

}  // namespace sb::lab
