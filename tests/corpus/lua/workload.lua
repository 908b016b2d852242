-- Keeps the interpreter busy for the benchmark: calls, tables, strings, patterns, sorting and the collector.

local function fibonacci(n)
  if n < 2 then return n end
  return fibonacci(n - 1) + fibonacci(n - 2)
end
assert(fibonacci(30) == 832040)

local seed, words = 1, {}
for i = 1, 100000 do
  seed = (seed * 1103515245 + 12345) % 2147483648
  words[i] = string.format("w%x", seed)
end
table.sort(words)

local text, counts = table.concat(words, " "), {}
for _ = 1, 5 do
  for prefix in text:gmatch("w(%x%x)%x*") do counts[prefix] = (counts[prefix] or 0) + 1 end
  assert(#text:gsub("%d", "#") == #text)
end

local function tree(depth)
  return depth == 0 and {} or { tree(depth - 1), tree(depth - 1) }
end
for _ = 1, 20 do tree(14) end
