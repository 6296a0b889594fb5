-- A deposit: a MODS record of 2 kB, whose words come from 50,000 by Zipf's law, and a few bytes that stand for its
-- master. Each run of fifty records shares one word, which names their box.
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
  .. '<identifier type="local">box%d item%d</identifier><accessCondition>{20}</accessCondition></mods>'

local function staff(media_type)
  return { Authorization = 'Bearer benchmark', ['Content-Type'] = media_type }
end

local function deposit(number, collection)
  local mods = MODS:format(math.random(1850, 2000), math.floor(number / 50), number):gsub('{(%d+)}', words)
  local body = part('"collection"', 'bench:c' .. collection) .. part('"mods"; filename="mods.xml"', mods)
    .. part('"file"; filename="master.bin"', '\1\2' .. number) .. '--b--\r\n'
  return wrk.format('POST', '/objects', staff('multipart/form-data; boundary=b'), body)
end

return { deposit = deposit, words = words, staff = staff }
