CFLAGS = -O1 -Wall

tally: main.o tally.o
	$(CC) -o $@ main.o tally.o

main.o tally.o: tally.h

.PHONY: test
test: tally
	test "$$(./tally to be or not to be)" = "$$(printf 'not 1\nor 1\nbe 2\nto 2\nmost: 2')"
