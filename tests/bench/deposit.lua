-- For wrk: deposits a MODS record of 2 kB, whose words come from 50,000, in one of ten collections. A few bytes stand
-- for its master. The argument is a seed.
function init(arguments)
  math.randomseed(arguments[1])
end

local function words(count)
  local all = {}
  for place = 1, count do
    all[place] = string.format('w%xq', 1000000 + math.floor(50000 ^ math.random()))
  end
  return table.concat(all, ' ')
end

local function part(name, text)
  return '--b\r\nContent-Disposition: form-data; name=' .. name .. '\r\n\r\n' .. text .. '\r\n'
end

local NAME = '<name><namePart>{2}</namePart><role><roleTerm type="text">creator</roleTerm></role></name>'
local MODS = '<mods xmlns="http://www.loc.gov/mods/v3"><titleInfo><title>{7}</title></titleInfo>' .. NAME:rep(2)
  .. '<typeOfResource>still image</typeOfResource><originInfo><publisher>{3}</publisher><dateIssued>%d</dateIssued>'
  .. '</originInfo><abstract>{90}</abstract>' .. ('<subject authority="lcsh"><topic>{2}</topic></subject>'):rep(3)
  .. '<identifier type="local">%d</identifier><accessCondition>{20}</accessCondition></mods>'

function request()
  local mods = MODS:format(math.random(1850, 2000), math.random(1e9)):gsub('{(%d+)}', words)
  local body = part('"collection"', 'bench:c' .. math.random(10)) .. part('"mods"; filename="mods.xml"', mods)
    .. part('"file"; filename="master.bin"', '\1\2' .. math.random(1e9)) .. '--b--\r\n'
  wrk.headers['Content-Type'] = 'multipart/form-data; boundary=b'
  return wrk.format('POST', '/objects', nil, body)
end
