-- Reads .proto files. Wireshark has a reader too, but each user would have to point it at ours by hand.

---@class Field
---@field name string
---@field path string Such as "mtrp.Relay.body".
---@field type string A scalar's name, or the path of a message or an enum.

---@class Schema
---@field messages table<string, table<integer, Field>> By path, then by field number.
---@field enums table<string, table<integer, string>>

---@param path string
---@return fun(): string? next_token
local function tokens_of(path)
  local file = assert(io.open(path))
  local text = file:read("*a"):gsub("//[^\n]*", ""):gsub("[{}=;]", " %0 ")
  file:close()
  return text:gmatch("%S+")
end

---@param scope string
---@param name string
---@return string
local function within(scope, name)
  return scope == "" and name or scope .. "." .. name
end

-- Reads statements up to the closing brace of a message, an enum or a oneof, or to the end of the file.
---@param schema Schema
---@param next_token fun(): string?
---@param scope string
local function read_block(schema, next_token, scope)
  local words = {}
  for token in next_token do
    if token == "}" then
      return
    elseif token == "{" then
      local inner = words[1] == "oneof" and scope or within(scope, words[2])
      if words[1] == "message" then schema.messages[inner] = {} end
      if words[1] == "enum" then schema.enums[inner] = {} end
      read_block(schema, next_token, inner)
      words = {}
    elseif token == ";" then
      local number = words[#words - 1] == "=" and tonumber(words[#words])
      local name = words[#words - 2]
      if words[1] == "package" then
        scope = words[2]:gsub("^sb%.proto%.?", "")
      elseif number and schema.enums[scope] then
        schema.enums[scope][number] = name
      elseif number then
        schema.messages[scope][number] = { name = name, path = within(scope, name), type = words[#words - 3] }
      end
      words = {}
    else
      words[#words + 1] = token
    end
  end
end

-- A type's name is looked for in its message, and then in each enclosing scope.
---@param schema Schema
---@param scope string
---@param name string
---@return string
local function resolve(schema, scope, name)
  local path = within(scope, name)
  if schema.messages[path] or schema.enums[path] or scope == "" then return path end
  return resolve(schema, scope:match("^(.*)%.") or "", name)
end

---@param paths string[]
---@return Schema
return function(paths)
  local schema = { messages = {}, enums = {} }
  for _, path in ipairs(paths) do
    read_block(schema, tokens_of(path), "")
  end
  for scope, fields in pairs(schema.messages) do
    for _, field in pairs(fields) do
      field.type = resolve(schema, scope, field.type)
    end
  end
  return schema
end
