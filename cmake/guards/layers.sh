#!/bin/bash
# Checks which folder includes which, and that the shared programs name no protocol.
#
#   layers.sh TOP 'LIBCORE_FOLDER...' 'LAB_FOLDER...' 'PROTOCOL_FOLDER...' 'PROTOCOL_OR_DAEMON...'
#
# The folders of libcore and of the lab are given from the lowest.
set -euo pipefail
cd "$1"
core=$2 lab=$3
read -ra protocols <<<"$4"
names=${5// /|}

# Prints FILE:LINE:TEXT. Finding nothing is no error.
search() { grep --recursive --line-number --binary-files=without-match "$@" || [ $? = 1 ]; }

check_includes() {
  search --include='*.[ch]pp' --include='*.[ch]' -E '^\s*#\s*include' libcore netns-lab sbsh "${protocols[@]}" |
    awk -F: -v core="$core" -v lab="$lab" -v protocols="${protocols[*]}" '
      function folder_of(path,  part) { return split(path, part, "/") > 2 ? part[1] "/" part[2] : part[1] }
      function is_lab_part(path) { return index(path, folder_of(path) "/lab/") == 1 }
      function exists(path,  line, result) { result = (getline line <path) >= 0; close(path); return result }

      function objection(file, header,  from, to, schema) {
        from = folder_of(file)
        to = folder_of(header)
        if (from ~ /^(libcore|netns-lab)/ && !(from in rank)) return from " has no place in the order of folders in CMakeLists.txt"
        if (header ~ /(^|\/)\.\.?\// || header !~ /\//) return "write the path from the top of the tree"
        if (to == "embedded" || to == "listed" || to == from && !(from in is_protocol)) return ""
        if (to == "proto") {
          schema = header
          sub(/\.pb\.h$/, ".proto", schema)
          return exists(schema) || exists(from substr(schema, 6)) ? "" : "these messages belong to another folder"
        }
        if (from in is_protocol) {
          if (to != from && !(to in rank)) return "a protocol uses only libcore, the lab and its own folder"
          return (to ~ /^netns-lab/ || is_lab_part(header)) && !is_lab_part(file) ? "only its lab/ may use the lab" : ""
        }
        if (from == "sbsh") return to ~ /^libcore\// ? "" : "the shell uses only libcore"
        return (to in rank) && rank[to] < rank[from] ? "" : from " may use only the folders beneath it"
      }

      BEGIN {
        for (i = 1; i <= split(core, list, " "); i++) rank["libcore/" list[i]] = ++count
        for (i = 1; i <= split(lab, list, " "); i++) rank["netns-lab/" list[i]] = ++count
        for (i = 1; i <= split(protocols, list, " "); i++) is_protocol[list[i]] = 1
      }
      match($0, /"[^"]*"|<(libcore|netns-lab|daemons|examples|sbsh|proto|tests)\/[^>]*>/) {
        header = substr($0, RSTART + 1, RLENGTH - 2)
        if ((why = objection($1, header)) != "") print $1 ":" $2 ": error: includes " header ": " why
      }'
}

# A name counts as a word, or as a part of an identifier in either style. "damping" does not name DAM.
check_names() {
  local start='(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))' end='(?:(?![A-Za-z])|(?<=[a-z])(?=[A-Z]))'
  search --only-matching -P "$start(?i:$names)$end" netns-lab sbsh |
    sed -E 's/^([^:]*:[0-9]+):(.*)/\1: error: names \2: ask its Protocol or its daemon instead/'
}

errors=$(check_includes && check_names)
[ -z "$errors" ] || {
  echo "$errors" >&2
  exit 1
}
