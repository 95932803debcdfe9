// A signal handler for the simulated kernels, which JavaScript cannot be. Bun's own compiler builds it on first use.

typedef void (*handler)(int signal, void *info, void *context);
typedef long (*writer)(int fd, const void *bytes, unsigned long length);

static struct {
  volatile int eventfd;
  volatile handler next;
} signals[65];

static writer write_to;

static void count(int signal, void *info, void *context) {
  unsigned long long one = 1;
  int eventfd = signals[signal].eventfd;
  if (eventfd >= 0) write_to(eventfd, &one, sizeof one);
  signals[signal].next(signal, info, context);
}

// `action` is a struct sigaction, which starts with its handler. It is changed for the caller to install.
void count_in(int eventfd, int signal, handler *action, writer write) {
  write_to = write;
  signals[signal].eventfd = eventfd;
  if (*action != count) signals[signal].next = *action;
  *action = eventfd >= 0 ? count : signals[signal].next;
}
