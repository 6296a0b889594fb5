-- For wrk: a mix of reads and writes. The arguments are the number of the first deposit, and a file of paths to read.
-- Of 100 requests, one is a deposit and one a change of label.
local record = dofile(os.getenv('BENCH_SUITE') .. '/record.lua')
local paths, objects, number = {}, {}, 0

function init(arguments)
  math.randomseed(arguments[1])
  number = tonumber(arguments[1])
  for path in io.lines(arguments[2]) do
    paths[#paths + 1] = path
    objects[#objects + 1] = path:match('^/objects/[^/]*$')
  end
end

function request()
  local lot = math.random(100)
  if lot == 1 then
    number = number + 1
    return record.deposit(number, math.random(2, 10))
  elseif lot == 2 then
    local change = '{"label": "' .. record.words(5) .. '"}'
    return wrk.format('PATCH', objects[math.random(#objects)], record.staff('application/json'), change)
  end
  return wrk.format('GET', paths[math.random(#paths)])
end
