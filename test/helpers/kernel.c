// System calls that tests need and Node lacks.
//   kernel filter kill|trap|eperm|enosys NUMBER,… COMMAND…    run under a seccomp filter
//   kernel lock FILE COMMAND…                                 run holding an fcntl lock
//   kernel lease FILE                                         hold a lease until it is asked for
//   kernel swap A B A B…                                      exchange each pair, for ever
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

static int filter(const char* answer, char* numbers) {
  unsigned action = SECCOMP_RET_ERRNO | (strcmp(answer, "eperm") == 0 ? EPERM : ENOSYS);
  if (strcmp(answer, "kill") == 0) action = SECCOMP_RET_KILL_PROCESS;
  if (strcmp(answer, "trap") == 0) action = SECCOMP_RET_TRAP;
  struct sock_filter code[64] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0)};
  unsigned short size = 1;
  for (char* number = strtok(numbers, ","); number && size < 60; number = strtok(NULL, ",")) {
    code[size++] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ, atoi(number), 0, 1);
    code[size++] = (struct sock_filter)BPF_STMT(BPF_RET, action);
  }
  code[size++] = (struct sock_filter)BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW);
  struct sock_fprog program = {size, code};
  return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
         prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program);
}

int main(int count, char** args) {
  if (count > 4 && strcmp(args[1], "filter") == 0) {
    if (filter(args[2], args[3]) == 0) execvp(args[4], args + 4);
  } else if (count > 3 && strcmp(args[1], "lock") == 0) {
    if (lockf(open(args[2], O_RDWR), F_TLOCK, 0) == 0) execvp(args[3], args + 3);
  } else if (count > 2 && strcmp(args[1], "lease") == 0) {
    // The request is a SIGIO, which ends this process.
    if (fcntl(open(args[2], O_RDONLY), F_SETLEASE, F_RDLCK) == 0 && write(1, "held", 4) > 0)
      pause();
  } else if (count > 3 && strcmp(args[1], "swap") == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (int at = 2; syscall(SYS_renameat2, AT_FDCWD, args[at], AT_FDCWD, args[at + 1], 2) == 0;) {
      at = at + 3 < count ? at + 2 : 2;
    }
  }
  perror("kernel");
  return 1;
}
