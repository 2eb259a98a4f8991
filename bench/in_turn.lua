-- Makes wrk send the requests of a file in turn. Each is whole, and ends with a zero byte.

local requests, sent = {}, 0

function init(arguments)
  for text in assert(io.open(arguments[1], "rb")):read("*a"):gmatch("(%Z+)%z") do
    requests[#requests + 1] = text
  end
end

function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end
