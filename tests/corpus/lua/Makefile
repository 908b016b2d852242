CFLAGS = -O1 -Wall -DLUA_USE_POSIX

host: $(patsubst %.c,%.o,$(wildcard *.c))
	$(CC) -o $@ $^ -lm

.PHONY: test
test: host
	./host exercise.lua
