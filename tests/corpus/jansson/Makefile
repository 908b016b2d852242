CFLAGS = -O1 -Wall -I. -DHAVE_CONFIG_H

tour: $(patsubst %.c,%.o,$(wildcard *.c))
	$(CC) -o $@ $^ -lm

.PHONY: test
test: tour
	./tour
