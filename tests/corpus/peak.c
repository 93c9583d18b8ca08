/* Runs a program and reports its peak memory. A child of the test process would be charged for that process's own. */
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int count, char **words) {
    int status;
    struct rusage usage;
    pid_t child = count > 1 ? fork() : -1;
    if (child == 0) _exit(execv(words[1], words + 1));
    if (child < 0 || wait4(child, &status, 0, &usage) < 0) return 125;
    fprintf(stderr, "peak-kibibytes: %ld\n", usage.ru_maxrss);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
