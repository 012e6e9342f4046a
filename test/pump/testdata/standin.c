/*
 * A stand-in for IFAMCON, IFAMGET and IFAMDSC. It compares each parameter block
 * with bytes written out by hand, and aborts on any difference.
 *
 * IFAMGET follows the file $STANDIN_PLAYBACK: records with RDWs, and between them
 * reason codes as two zero bytes and a halfword. The calls of IFAMCON take their
 * reason codes from the hexadecimal list $STANDIN_CONNECT, and then succeed.
 * In that list, 1 leaves the codes untouched, and 2 succeeds without a token.
 */
#define _XOPEN_SOURCE 600
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const unsigned char token[16] = "a 16-byte token";
static int connected;

static void require(int holds, const char *what) {
	if (!holds) {
		fprintf(stderr, "stand-in: wrong %s\n", what);
		abort();
	}
}

static int answer(int *code, int *reason, int value) {
	*code = value >> 8;
	*reason = value;
	return *code;
}

static uint64_t number(const unsigned char *at, int size) {
	uint64_t value = 0;
	while (size-- > 0) value = value << 8 | *at++;
	return value;
}

int IFAMCON(void *block, int *code, int *reason) {
	static const unsigned char want[106] = "\xC3\xD5\xD7\xC2\x00\x6A\x00\x01\x00\x00\x00\x00\x00\x0B"
		"\xC9\xC6\xC1\xE2\xD4\xC6\x4B\xD6\xE3\xC5\xD3" /* IFASMF.OTEL */
		"\x40\x40\x40\x40\x40\x40\x40\x40\x40\x40\x40\x40\x40\x40\x40";
	static char *script;
	require(!connected, "second connection");
	require(memcmp(block, want, sizeof want) == 0, "CNPB");

	script = script != NULL ? script : getenv("STANDIN_CONNECT");
	int value = script != NULL ? (int)strtol(script, &script, 16) : 0;
	if (value == 1) return 0;
	if (value == 2) return answer(code, reason, 0);
	if (value == 0) {
		connected = 1;
		memcpy((char *)block + 56, token, sizeof token);
	}
	return answer(code, reason, value);
}

int IFAMGET(void *block, int *code, int *reason) {
	static int playback = -1;
	static off_t offset;
	unsigned char *b = block, want[56] = "\xC7\xE3\xD7\xC2\x00\x40\x00\x01\x10", word[4];
	memcpy(want + 16, token, sizeof token);
	memcpy(want + 32, b + 32, 4);
	require(connected, "IFAMGET without a connection");
	require(memcmp(b, want, sizeof want) == 0 && number(b + 32, 4) >= 32768, "GTPB");

	playback = playback >= 0 ? playback : open(getenv("STANDIN_PLAYBACK"), O_RDONLY);
	if (pread(playback, word, 4, offset) != 4) return answer(code, reason, 0x403);
	ssize_t length = (ssize_t)number(word, 2);
	if (length == 0) {
		offset += 4;
		return answer(code, reason, (int)number(word + 2, 2));
	}

	unsigned char *buffer = (unsigned char *)(uintptr_t)number(b + 56, 8);
	buffer[number(b + 32, 4) - 1] = 0; /* for the sanitizer: all of it must be there */
	if (pread(playback, buffer, (size_t)length, offset) != length) return answer(code, reason, 0x403);
	offset += length;
	memcpy(b + 54, word, 2);
	return answer(code, reason, 0);
}

int IFAMDSC(void *block, int *code, int *reason) {
	require(connected, "IFAMDSC without a connection");
	require(memcmp(block, "\xC4\xE2\xD7\xC2\x00\x18\x00\x01" "a 16-byte token", 24) == 0, "DSPB");
	connected = 0;
	return answer(code, reason, 0);
}

__attribute__((destructor)) static void at_exit(void) { require(!connected, "exit without IFAMDSC"); }
