-- For wrk: deposits records until there are enough, and prints their PIDs. The arguments are the number of the first,
-- how many, and the first and the last collection to put them in.
local deposit = dofile(os.getenv('BENCH_SUITE') .. '/record.lua').deposit
local number, last, left, collections

function init(arguments)
  math.randomseed(arguments[1])
  -- wrk makes one request to look at, and does not send it.
  number, left = arguments[1] - 2, tonumber(arguments[2])
  last, collections = number + left + 1, { tonumber(arguments[3]), tonumber(arguments[4]) }
end

function request()
  number = number + 1
  if number > last then
    return wrk.format('GET', '/healthz')
  end
  return deposit(number, math.random(collections[1], collections[2]))
end

function response(status, headers, body)
  if status == 201 then
    print((headers.Location or headers.location):match('[^/]*$'))
    left = left - 1
  elseif status ~= 200 then
    io.stderr:write(status, ' ', body, '\n')
    os.exit(1)
  end
  if left == 0 then
    os.exit(0)
  end
end
