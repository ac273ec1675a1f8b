-- wrk script. Arguments: a file with one request body a line, the path, and a file for the replies.
-- In a body, @N@ becomes a number unique to the request. A line "TOKEN<tab>BODY" sends X-Agent-Token too.
-- A line "TOKEN<tab>GET" reads from OpenBao with that token.
local threads = {}

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  lines, path, replies_file, replies, sent, failed = {}, args[2], args[3], {}, 0, 0
  for line in io.lines(args[1]) do table.insert(lines, line) end
  math.randomseed(tonumber(args[4]))
end

function request()
  sent = sent + 1
  local line = lines[sent % #lines + 1]
  local token, body = line:match("^(%S+)\t(.*)$")
  if body == "GET" then return wrk.format("GET", path, { ["X-Vault-Token"] = token }) end
  local unique = string.format("%08x%08x", math.random(0, 2 ^ 31 - 1), sent)
  local headers = { ["Content-Type"] = "application/json", ["X-Agent-Token"] = token }
  return wrk.format("POST", path, headers, ((body or line):gsub("@N@", unique)))
end

function response(status, headers, body)
  if status == 200 then replies[#replies + 1] = body else failed = failed + 1 end
end

function done(summary, latency)
  local file = io.open(threads[1]:get("replies_file"), "w")
  for _, body in ipairs(threads[1]:get("replies")) do file:write((body:gsub("\n", "")), "\n") end
  file:close()
  local errors = summary.errors
  io.write(string.format("RESULT %d %d %d %d\n", summary.duration, latency:percentile(50), latency:percentile(99),
    threads[1]:get("failed") + errors.connect + errors.read + errors.write + errors.timeout))
end
