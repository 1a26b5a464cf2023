-- Puts the segments of the reliable channels between neighbours together again. In a channel's stream, each
-- message follows its length as four big-endian bytes.

local WINDOW = 64

---@class Channel
---@field expected integer The next segment.
---@field early table<integer, string>
---@field pending string

---@type table<string, Channel>
local channels = {}

---@param bytes string
---@return string[] messages, string rest
local function cut_messages(bytes)
  local messages, at = {}, 1
  while at + 3 <= #bytes do
    local after = at + 4 + Struct.unpack(">I4", bytes, at)
    if after > #bytes + 1 then break end
    messages[#messages + 1] = bytes:sub(at + 4, after - 1)
    at = after
  end
  return messages, bytes:sub(at)
end

local channel = {}

function channel.forget_all()
  channels = {}
end

-- Gives the messages that a segment completes, or else a remark on it. Call it once for each frame, in order.
---@param key string Names one direction of one session.
---@param number integer
---@param data string
---@return string[]|string
function channel.receive(key, number, data)
  local state = channels[key]
  -- A capture may begin within a message, or miss a segment. One of whole messages is a place to start again.
  if not state or number >= state.expected + WINDOW then
    if number ~= 0 and select(2, cut_messages(data)) ~= "" then return "part of a message that was not captured" end
    state = { expected = number, early = {}, pending = "" }
    channels[key] = state
  end
  if number < state.expected or state.early[number] then return "retransmission" end
  state.early[number] = data
  while state.early[state.expected] do
    state.pending = state.pending .. state.early[state.expected]
    state.early[state.expected] = nil
    state.expected = state.expected + 1
  end
  local messages
  messages, state.pending = cut_messages(state.pending)
  return #messages > 0 and messages or "part of a message"
end

return channel
