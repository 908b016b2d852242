CFLAGS = -O1 -Wall -DHAVE_UNISTD_H

round_trip: $(patsubst %.c,%.o,$(wildcard *.c))
	$(CC) -o $@ $^

.PHONY: test
test: round_trip
	./round_trip
