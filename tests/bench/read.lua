-- For wrk: reads objects at random. The arguments are a seed and a file of PIDs.
local paths = {}

function init(arguments)
  math.randomseed(arguments[1])
  for pid in io.lines(arguments[2]) do
    paths[#paths + 1] = '/objects/' .. pid
  end
end

function request()
  return wrk.format('GET', paths[math.random(#paths)])
end
