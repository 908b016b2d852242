-- Touches the parser, the virtual machine, the collector and each standard library.

local function fibonacci(n) return n < 2 and n or fibonacci(n - 1) + fibonacci(n - 2) end
assert(fibonacci(22) == 17711)

local numbers = {}
for i = 1, 5000 do numbers[i] = (i * 7919) % 5003 end
table.sort(numbers, function(a, b) return a > b end)
for i = 2, #numbers do assert(numbers[i - 1] >= numbers[i]) end
assert(table.concat({ 1, 2, 3 }, "-") == "1-2-3")

assert(("one two three"):gsub("(%w+) (%w+)", "%2 %1") == "two one three")
assert(("%5.2f|%-4s|%x"):format(math.pi, "ab", 255) == " 3.14|ab  |ff")
assert(string.unpack("<i4", string.pack("<i4", -77)) == -77)
assert(#("x"):rep(100000, ",") == 199999)
assert(utf8.len(utf8.char(72, 228, 8364)) == 3)
assert(tonumber("0x1p4") == 16 and 7 // 2 == 3 and 1 << 62 > 0)

local squares = coroutine.wrap(function()
  for i = 1, 3 do coroutine.yield(i * i) end
end)
assert(squares() + squares() + squares() == 14)

local ok, problem = pcall(error, { code = 7 })
assert(not ok and problem.code == 7)
assert(select(2, load("return +")):find("unexpected symbol"))
assert(load(string.dump(load("local a = ... return a * 3")), "dumped", "b")(14) == 42)
assert(debug.traceback("here"):find("stack traceback"))

local closed, collected = false, false
do
  local _ <close> = setmetatable({}, { __close = function() closed = true end })
  setmetatable({}, { __gc = function() collected = true end })
end
for _, mode in ipairs({ "generational", "incremental" }) do
  collectgarbage(mode)
  for i = 1, 50000 do local _ = { tostring(i) } end
  collectgarbage()
end
assert(closed and collected)

local file = assert(io.tmpfile())
file:write("first\n", 12.5, "\n"):seek("set")
assert(file:read("l") == "first" and file:read("n") == 12.5)
file:close()
assert(os.date("!%Y", 0) == "1970")

print("lua: all exercises passed")
