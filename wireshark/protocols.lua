-- Finds the protocols: each NAME.proto that has a line "// Protocol number: N". Once installed they are all in
-- proto/, and in a checkout they are in the folders that protocols.cmake lists.

---@param path string
---@return string text Empty if there is no such file.
local function text_of(path)
  local file = io.open(path)
  if not file then return "" end
  local text = file:read("*a")
  file:close()
  return text
end

---@param top string
---@return table<integer, string> names, string[] paths
return function(top)
  local folders, names, paths = { "proto" }, {}, {}
  for folder in text_of(top .. "protocols.cmake"):gsub("#[^\n]*", ""):gmatch("[%w_-]+/[%w_-]+") do
    folders[#folders + 1] = folder
  end
  for _, folder in ipairs(folders) do
    for file in Dir.open(top .. folder) do
      local path, name = top .. folder .. "/" .. file, file:match("^(.+)%.proto$")
      local number = name and tonumber(text_of(path):match("// Protocol number: (%d+)") or "")
      if number then names[number], paths[#paths + 1] = name, path end
    end
  end
  return names, paths
end
