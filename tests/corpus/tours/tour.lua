-- Takes Lua's buffers, stacks and tables through every size at which they grow, and gives its libraries bad arguments.

math.randomseed(1)

local function numbered(count, pattern, separator)
  local items = {}
  for i = 1, count do items[i] = pattern:gsub("#", i) end
  return table.concat(items, separator)
end

-- The compiler, and binary chunks.
for _, n in ipairs({ 1, 3, 4, 5, 8, 9, 16, 17, 33, 64, 130 }) do
  local source = ("local %s = %s\n%s\nreturn function(...) return { %s, ... } end"):format(
    numbered(n, "v#", ","), numbered(n, "#.5", ","),
    numbered(n, "do goto l# ::l#:: local f = function() return 's#' end end", "\n"), numbered(n, "v#", ","))
  local chunk = assert(load(source))
  assert(#chunk()(1, 2) == n + 2)
  local dumped = string.dump(chunk, n % 2 == 0)
  assert(#load(dumped, "dumped", "b")()() == n)
  assert(not load(dumped:sub(1, #dumped // 2), "cut", "b"))
end
for n = 0, 70 do
  local word = ("w"):rep(n)
  assert(load(("return '%s\\x41\\u{20AC}\\65\\z  ', [==[%s]==] -- %s"):format(word, word, word))() == word .. "A€A")
  for _, mark in ipairs({ "=", "@", "" }) do assert(not load("x = = " .. word, mark .. word)) end
end
for _, source in ipairs({ "'a", "[[a", "0x", "'\\u{110000000}'", "'\\400'", "1e+", ("("):rep(250), "{ [1] }", "a.b:c" }) do
  assert(not load("return " .. source))
end
assert(not load("local " .. numbered(201, "v#", ",")))
local pieces = ("return 1 +\n\n 2" .. ("\n"):rep(300) .. "+ nil"):gmatch(".")
assert(select(2, pcall(load(pieces))):find("arithmetic"))

-- The stack.
local function depth(n, ...) return n == 0 and select("#", ...) or 0 + depth(n - 1, n, ...) end
local function tail(n, ...) if n == 0 then return ... end return tail(n - 1, n, ...) end
local callable = setmetatable({}, { __call = function(_, ...) return ... end, __concat = function() return "c" end })
for n = 0, 90 do
  coroutine.wrap(function(...)
    assert(select("#", callable(tail(n, ...))) == 2 * n and depth(n // 2) == n // 2)
    assert(select("#", ("x"):rep(n):byte(1, -1)) == n and "a" .. 1 .. callable == "ac")
    local _ <close> = setmetatable({}, { __close = function() end })
    coroutine.yield(table.unpack({}, 1, n))
  end)(table.unpack({}, 1, n))
end

-- Tables.
for n = 0, 40 do
  local list, map = {}, {}
  for i = 1, n do table.insert(list, (i + 1) // 2, i * 7 % 11); map["k" .. i], map[i + 0.5], map[-i] = i, i, i end
  table.sort(list)
  assert(#list == n and list[n + 1] == nil and list[0] == nil and #table.move(list, 1, n, 2, { 0 }) == n + 1)
  for key in pairs(map) do map[key] = nil end
  for _ in pairs(list) do end
  for _ = 1, n // 2 do table.remove(list) end
  list.name = #table.pack(table.unpack(list))
  assert(next(map) == nil and #list == n - n // 2)
end
assert(not pcall(table.sort, { 1, 2, 3, 4, 5 }, function() return true end))

-- Strings.
for _, n in ipairs({ 0, 1, 2, 39, 40, 41, 511, 512, 1023, 1024, 1025, 2048, 3000 }) do
  local text = ("a"):rep(n)
  assert(text:upper():lower():reverse() == text and #text:rep(3, ", ") == 3 * n + 4 and text < text .. "\0b")
  assert(text:sub(-n - 5, n + 5) == text and text:sub(n + 1) == "" and text:byte(n + 1) == nil and text:sub(0, 0) == "")
  assert(#text:gsub(".", "%0%%") == 2 * n and not text:find("ab", 1, true) and not text:find("a", n + 2))
  assert(#("%s|%5.3s|%q"):format(text, text, text) == 2 * n + 9 and #table.concat({ text, 1, text }) == 2 * n + 1)
  assert(string.unpack("s2", string.pack("s2", text)) == text and string.unpack("z", text .. "\0") == text)
  assert(#string.pack("c" .. n + 3, text) == n + 3 and not pcall(string.unpack, "c" .. n + 9, text))
  assert(utf8.len(text .. "€") == n + 1 and not utf8.len(text .. "\xE2\x82") and utf8.offset(text, n + 3) == nil)
  assert(not pcall(utf8.codepoint, text, 1, n + 9) and not pcall(utf8.len, text, n + 9))
  assert(tonumber(("1"):rep(n) .. ".x") == nil and os.date("!" .. text .. "%Y", 0) == text .. "1970")

  local file = assert(io.tmpfile())
  file:write(text, "\n", ("7"):rep(n), " ", text):seek("set")
  assert(file:read("L") == text .. "\n")
  file:read("n", 1, "a")
  file:close()
end
for _, pattern in ipairs({ "%", "[a", "[^", "(a", "a)", "%b", "%f", "%1", "%9", ("(a?)"):rep(33), ("a?"):rep(250) }) do
  assert(not pcall(string.find, ("a"):rep(300), pattern .. "") or pattern == "a)")
end
assert(select("#", ("a"):rep(32):match(("(a)"):rep(32))) == 32)
assert(("f(a(b)c) x=x"):match("%b()%s-%f[%w](%w)=%1$") == "x" and ("[-]"):find("[]%-a-c]+") == 2)
for word, place in ("one two"):gmatch("(%a+)()") do assert(#word == 3 and place % 4 == 0) end
for _, format in ipairs({ "%99.99f", "%-+ #099d", "%a", "%.99g", "%5c", "%" .. ("0"):rep(40) .. "d", "%100d", "%", "%q" }) do
  pcall(string.format, format, -1e308)
  pcall(string.format, format, 65)
end
for size = 1, 16 do assert(string.unpack(">i" .. size, string.pack(">i" .. size, -7)) == -7) end
assert(string.unpack("!8 b Xd >d f n", string.pack("!8 b Xd >d f n", 1, 2, 3, 4)) == 1)
for _, code in utf8.codes(utf8.char(1, 0x80, 0x800, 0x10000, 0x7FFFFFFF), true) do assert(code > 0) end
assert(tostring(math.mininteger) == "-9223372036854775808" and tostring(-2 ^ 53) and tonumber("zz", 36) == 1295)
assert(not pcall(os.date, "%E") and not package.searchpath("a.b", "./?.x;./?/y.x"))

-- The debug interface and the collector.
local function inspected(a, ...)
  for i = -4, 6 do debug.getlocal(1, i) end
  for i = 0, 4 do debug.getupvalue(inspected, i); debug.getupvalue(pieces, i); debug.getuservalue(io.stdout, i) end
  return debug.getinfo(1, "flnStuL").currentline, debug.traceback(a)
end
debug.sethook(function() end, "crl", 3)
assert(inspected("here", 1, 2))
debug.sethook()
for _, mode in ipairs({ "generational", "incremental" }) do
  collectgarbage(mode)
  for _, weakness in ipairs({ "k", "v", "kv" }) do
    local weak = setmetatable({}, { __mode = weakness, __gc = function() end })
    for i = 1, 300 do weak[i], weak[{}] = {}, "s" .. i end
    collectgarbage()
  end
end

print("lua: the tour passed")
