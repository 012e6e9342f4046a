/*
 * smfpump copies the records of one SMF in-memory resource to standard output,
 * or to the smf receiver's tcp source. docs/zos.md tells how to build and run it.
 * It has been run only on Linux, against a stand-in for the three SMF services.
 */
#define _XOPEN_SOURCE 600
#ifdef __MVS__
#define _OPEN_SYS_FILE_EXT 1
#endif

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <poll.h>
#include <signal.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

extern int IFAMCON(void *block, int *code, int *reason);
extern int IFAMGET(void *block, int *code, int *reason);
extern int IFAMDSC(void *block, int *code, int *reason);
#ifdef __MVS__
#pragma linkage(IFAMCON, OS64_NOSTACK)
#pragma linkage(IFAMGET, OS64_NOSTACK)
#pragma linkage(IFAMDSC, OS64_NOSTACK)
#endif

enum { SKIPPED = 0x401, REMOVED = 0x402, EMPTY = 0x403, TOO_SMALL = 0x806, NO_RESOURCE = 0x807, INACTIVE = 0xC02, NO_STORAGE = 0xC03 };
enum { BAD_MODE = 0x801, BAD_BLOCK = 0x802, NO_CONNECTION = 0x803, BAD_TOKEN = 0x804, UNSUPPORTED = 0x805 };
/* The codes start as this, so that a wrongly linked call cannot look like success. */
enum { UNANSWERED = -1 };
enum { NAME_SIZE = 26, TOKEN_SIZE = 16, RECORD_ROOM = 65536, BACKLOG_SIZE = 16 << 20 };
enum { IDLE_MS = 20, RECEIPT_MS = 2000, CONNECT_MS = 10000, STOP_MS = 10000, MAX_PAUSE_MS = 10000, STALL_MS = 300000 };
enum { EXIT_LOSS = 1, EXIT_FAILED = 2 };

/* A parameter block. It is filled by offset, so no compiler can pad it. */
typedef union { unsigned char at[112]; uint64_t aligned; } block;
typedef struct { int64_t due, pause; } backoff;

static struct {
	unsigned char name[NAME_SIZE], token[TOKEN_SIZE];
	size_t name_length;
	int connected, was_connected;
	backoff retry;
} smf;

/* The backlog is the whole records that have no receipt yet. */
static struct {
	unsigned char *backlog;
	size_t held, sent;
	unsigned long records;
	int64_t since;
	const char *host, *port; /* NULL for standard output */
	int fd;
	backoff retry;
} out = {.fd = -1};

static volatile sig_atomic_t stopping;
static int status;

static void say(int severity, const char *format, ...) {
	va_list args;
	va_start(args, format);
	(void)fputs("smfpump: ", stderr);
	(void)vfprintf(stderr, format, args);
	(void)fputs("\n", stderr);
	va_end(args);
	status = severity > status ? severity : status;
}

/* now never goes back. Older z/OS releases have no monotonic clock. */
static int64_t now(void) {
	static int64_t last, elapsed;
	struct timeval wall;
	(void)gettimeofday(&wall, NULL);
	int64_t ms = (int64_t)wall.tv_sec * 1000 + wall.tv_usec / 1000;
	elapsed += last != 0 && ms > last ? ms - last : 0;
	last = ms;
	return elapsed;
}

static int out_of_time(void) {
	static int64_t stop_by;
	if (stopping && stop_by == 0) stop_by = now() + STOP_MS;
	return stopping && now() >= stop_by;
}

static void back_off(backoff *b) {
	b->pause = b->pause * 2 + 100 > MAX_PAUSE_MS ? MAX_PAUSE_MS : b->pause * 2 + 100;
	b->due = now() + b->pause;
}

static void put(unsigned char *at, int size, uint64_t value) {
	for (; size > 0; value >>= 8) at[--size] = (unsigned char)value;
}

static block new_block(uint32_t eye_catcher, uint64_t size) {
	block b = {{0}};
	put(b.at, 4, eye_catcher);
	put(b.at + 4, 2, size);
	b.at[7] = 1;
	return b;
}

/* set_name gives EBCDIC, whichever code page the program was compiled for. */
static int set_name(const char *name) {
	static const char letters[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789@#$._";
	static const char codes[] = "\xC1\xC2\xC3\xC4\xC5\xC6\xC7\xC8\xC9\xD1\xD2\xD3\xD4\xD5\xD6\xD7\xD8\xD9"
		"\xE2\xE3\xE4\xE5\xE6\xE7\xE8\xE9\xF0\xF1\xF2\xF3\xF4\xF5\xF6\xF7\xF8\xF9\x7C\x7B\x5B\x4B\x6D";
	memset(smf.name, 0x40, NAME_SIZE);
	for (; *name != '\0'; name++) {
		const char *letter = strchr(letters, toupper((unsigned char)*name));
		if (letter == NULL || smf.name_length == NAME_SIZE) return 0;
		smf.name[smf.name_length++] = (unsigned char)codes[letter - letters];
	}
	return smf.name_length > 0;
}

static void explain(int severity, const char *service, int code, int reason) {
	const char *advice = "look it up in MVS Programming: Callable Services for High-Level Languages";
	switch (reason) {
	case SKIPPED: advice = "records were LOST: SMF's buffer wrapped, and all that was unread in it is gone; fill the gap from the log stream, and see the guide on sizing RESSIZMAX"; break;
	case REMOVED: advice = "the resource was removed; define it again in SMFPRMxx"; break;
	case TOO_SMALL: advice = "a record was LOST, because it is larger than 64 KiB; report this as a bug"; break;
	case NO_RESOURCE: advice = "no such resource; check D SMF, and READ access to its IFA.IFASMF profile"; break;
	case INACTIVE: advice = "SMF is not active; restart it with SET SMF=xx"; break;
	case NO_CONNECTION: advice = "no connection is free (8 for a resource, 128 for a system); D SMF,M shows who holds them"; break;
	case NO_STORAGE: advice = "SMF could not get storage; look for a shortage on this system, and check the pump's REGION and MEMLIMIT"; break;
	case BAD_MODE: case BAD_BLOCK: case BAD_TOKEN: case UNSUPPORTED: case UNANSWERED:
		advice = "this is a fault in the pump or its build; check the compile command, and report it as a bug";
		break;
	default: break;
	}
	say(severity, "%s gave return code %d, reason %04X: %s", service, code, (unsigned)reason, advice);
}

static void smf_connect(void) {
	int code = UNANSWERED, reason = UNANSWERED;
	block b = new_block(0xC3D5D7C2 /* CNPB */, 106);
	put(b.at + 12, 2, smf.name_length);
	memcpy(b.at + 14, smf.name, NAME_SIZE);
	IFAMCON(&b, &code, &reason);
	static const unsigned char no_token[TOKEN_SIZE];
	if (code == 0 && memcmp(b.at + 56, no_token, TOKEN_SIZE) == 0) {
		say(EXIT_FAILED, "IFAMCON gave a token of zeros: this is a fault in the pump or its build; check the compile command");
		return;
	}
	if (code != 0) {
		/* A resource that was there may come back. One that never was is a mistake. */
		explain(smf.was_connected || reason == INACTIVE ? 0 : EXIT_FAILED, "IFAMCON", code, reason);
		back_off(&smf.retry);
		return;
	}
	memcpy(smf.token, b.at + 56, TOKEN_SIZE);
	say(0, smf.was_connected ? "connected to SMF again; what it wrote meanwhile is LOST" : "connected to SMF");
	smf.connected = smf.was_connected = 1;
}

static void smf_disconnect(void) {
	int code = UNANSWERED, reason = UNANSWERED;
	block b = new_block(0xC4E2D7C2 /* DSPB */, 24);
	memcpy(b.at + 8, smf.token, TOKEN_SIZE);
	if (!smf.connected) return;
	IFAMDSC(&b, &code, &reason);
	if (code != 0) explain(0, "IFAMDSC", code, reason);
	smf.connected = 0;
}

static int backlog_is_full(void) { return out.held + RECORD_ROOM > BACKLOG_SIZE; }

/* smf_get adds a record to the backlog. It returns 0 when there is no use in calling again at once. */
static int smf_get(void) {
	int code = UNANSWERED, reason = UNANSWERED;
	if (!smf.connected || backlog_is_full()) return 0;
	block b = new_block(0xC7E3D7C2 /* GTPB */, 64);
	b.at[8] = 0x10; /* do not wait: signals and receipts need looking after */
	memcpy(b.at + 16, smf.token, TOKEN_SIZE);
	put(b.at + 32, 4, RECORD_ROOM);
	put(b.at + 56, 8, (uintptr_t)(out.backlog + out.held));
	IFAMGET(&b, &code, &reason);

	size_t length = (size_t)b.at[52] << 24 | (size_t)b.at[53] << 16 | (size_t)b.at[54] << 8 | b.at[55];
	if (code != 0 && reason == EMPTY) return 0;
	if (code != 0 || length > RECORD_ROOM) explain(EXIT_LOSS, "IFAMGET", code, reason);
	if ((code != 0 && reason != SKIPPED) || length > RECORD_ROOM) {
		smf_disconnect();
		back_off(&smf.retry);
		return 0;
	}
	if (length > 0) {
		out.since = out.held == 0 ? now() : out.since;
		out.held += length;
		out.records++;
		smf.retry.pause = 0;
	}
	return length > 0 || code != 0;
}

/* prepare makes fd non-blocking, and keeps automatic code-page conversion away from it. */
static int prepare(int fd) {
#ifdef __MVS__
	struct f_cnvrt off = {SETCVTOFF, 0, 0};
	/* EINVAL is for a kind of file that is never converted. */
	if (fcntl(fd, F_CONTROL_CVT, &off) == -1 && errno != EINVAL && out.host == NULL) return 0;
#endif
	int flags = fcntl(fd, F_GETFL);
	return flags != -1 && fcntl(fd, F_SETFL, flags | O_NONBLOCK) != -1;
}

/* This and the next three return 0 with errno set when they fail. */
static int await(short event, int64_t patience) {
	struct pollfd wanted = {.fd = out.fd, .events = event};
	for (int64_t until = now() + patience; !out_of_time() && (out.host == NULL || now() < until);) {
		int ready = poll(&wanted, 1, 100);
		if (ready > 0 || (ready < 0 && errno != EINTR)) return ready > 0;
	}
	errno = ETIMEDOUT;
	return 0;
}

static int dial(const struct addrinfo *address) {
	int error = 0;
	socklen_t size = sizeof error;
	/* Any close but the receiver's receipt is a reset, so a cut record cannot pass for a whole stream. */
	struct linger reset = {.l_onoff = 1};
	out.fd = socket(address->ai_family, address->ai_socktype, address->ai_protocol);
	if (out.fd < 0 || !prepare(out.fd) || setsockopt(out.fd, SOL_SOCKET, SO_LINGER, &reset, sizeof reset) != 0) return 0;
	if (connect(out.fd, address->ai_addr, address->ai_addrlen) == 0) return 1;
	if (errno != EINPROGRESS || !await(POLLOUT, CONNECT_MS) || getsockopt(out.fd, SOL_SOCKET, SO_ERROR, &error, &size) != 0) return 0;
	errno = error;
	return error == 0;
}

static int send_backlog(void) {
	while (out.sent < out.held) {
		ssize_t written = write(out.fd, out.backlog + out.sent, out.held - out.sent);
		if (written >= 0) out.sent += (size_t)written;
		else if ((errno != EAGAIN && errno != EWOULDBLOCK && errno != EINTR) || !await(POLLOUT, STALL_MS)) return 0;
	}
	return 1;
}

/* The receipt is an orderly close that comes after ours, with nothing said before it. */
static int await_receipt(void) {
	char answer = 0;
	ssize_t got = read(out.fd, &answer, 1);
	if (got < 0) {
		if ((errno != EAGAIN && errno != EWOULDBLOCK) || shutdown(out.fd, SHUT_WR) != 0 || !await(POLLIN, STALL_MS)) return 0;
		got = read(out.fd, &answer, 1);
		if (got <= 0) return got == 0;
	}
	errno = ECONNABORTED;
	return 0;
}

static void hang_up(void) {
	if (out.fd >= 0) (void)close(out.fd);
	out.fd = -1;
	out.sent = 0;
}

/* These two return NULL, or why they failed. */
static const char *open_connection(void) {
	struct addrinfo hints = {.ai_socktype = SOCK_STREAM}, *addresses = NULL;
	int failure = getaddrinfo(out.host, out.port, &hints, &addresses);
	if (failure != 0) return gai_strerror(failure);
	for (const struct addrinfo *a = addresses; a != NULL && out.fd < 0; a = a->ai_next) {
		failure = dial(a) ? 0 : errno;
		if (failure != 0) hang_up();
	}
	freeaddrinfo(addresses);
	return failure != 0 ? strerror(failure) : NULL;
}

static const char *deliver(void) {
	const char *failure = out.fd < 0 ? open_connection() : NULL;
	if (failure != NULL) return failure;
	if (!send_backlog()) return strerror(errno);
	if (out.host != NULL) {
		if (!stopping && !backlog_is_full() && now() - out.since < RECEIPT_MS) return NULL;
		if (!await_receipt()) return strerror(errno);
		if (out.retry.pause > 0) say(0, "the receiver has all records again");
		hang_up();
	}
	out.held = out.sent = out.records = 0;
	out.retry.pause = 0;
	return NULL;
}

static void pump(void) {
	while (status != EXIT_FAILED && !out_of_time() && (!stopping || smf.connected || out.held > 0)) {
		if (!smf.connected && !stopping && now() >= smf.retry.due) smf_connect();
		int last_round = stopping, more = 1;
		for (int calls = 0; more && (calls < 256 || last_round); calls++) more = smf_get() && !out_of_time();
		if (last_round && !backlog_is_full()) smf_disconnect();

		const char *failure = out.held > 0 && now() >= out.retry.due ? deliver() : NULL;
		if (failure != NULL && out.host == NULL) {
			say(EXIT_FAILED, "cannot write to standard output: %s", failure);
		} else if (failure != NULL) {
			say(0, "no receipt from the receiver: %s; keeping %lu records to send again", failure, out.records);
			hang_up();
			back_off(&out.retry);
		}
		if (!more) (void)poll(NULL, 0, IDLE_MS);
	}
	smf_disconnect();
	if (out.held > 0) say(EXIT_LOSS, "%lu records may be LOST, because they could not be delivered", out.records);
}

static int set_receiver(char *address) {
	char *colon = strrchr(address, ':');
	if (colon == NULL || colon == address || colon[1 + strspn(colon + 1, "0123456789")] != '\0') return 0;
	int bracketed = address[0] == '[' && colon[-1] == ']';
	colon[-bracketed] = '\0';
	out.host = address + bracketed;
	out.port = colon + 1;
	long port = strtol(out.port, NULL, 10);
	return port > 0 && port < 65536;
}

static void on_stop(int number) { stopping = number; }

int main(int argc, char **argv) {
	int valid = argc == 2 && set_name(argv[1]);
	if (argc == 4 && strcmp(argv[1], "--connect") == 0) valid = set_receiver(argv[2]) && set_name(argv[3]);
	if (argc == 4 && strcmp(argv[2], "--connect") == 0 && out.host == NULL) valid = set_receiver(argv[3]) && set_name(argv[1]);
	if (!valid) {
		say(0, "usage: smfpump [--connect HOST:PORT] RESOURCE, as in: smfpump IFASMF.OTEL");
		return EXIT_FAILED;
	}
	if (out.host == NULL && (isatty(STDOUT_FILENO) || !prepare(STDOUT_FILENO))) {
		say(0, "the records are binary; send standard output to a pipe or a file, or use --connect");
		return EXIT_FAILED;
	}
	out.fd = out.host == NULL ? STDOUT_FILENO : -1;
	out.backlog = malloc(BACKLOG_SIZE);
	if (out.backlog == NULL) {
		say(0, "cannot get %d MiB of storage; raise MEMLIMIT", BACKLOG_SIZE >> 20);
		return EXIT_FAILED;
	}

	struct sigaction stop = {.sa_handler = on_stop};
	(void)sigemptyset(&stop.sa_mask);
	(void)sigaction(SIGTERM, &stop, NULL);
	(void)sigaction(SIGINT, &stop, NULL);
	(void)sigaction(SIGHUP, &stop, NULL);
	(void)signal(SIGPIPE, SIG_IGN);
	pump();
	free(out.backlog);
	return status;
}
