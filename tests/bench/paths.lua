-- For wrk: asks for each path of a file in turn. The requests are built up front, so that wrk uses little CPU.
local requests, position = {}, 0

function init(arguments)
  for path in io.lines(arguments[1]) do
    requests[#requests + 1] = wrk.format('GET', path)
  end
end

function request()
  position = position % #requests + 1
  return requests[position]
end
