/* Preloaded into the daemon. Each fsync copies what it made durable into the folder $SYNCED:
   a file as <inode>, and a folder's list of names as <inode>.names. */
#define _GNU_SOURCE
#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

int fsync(int fd) {
    char own[64], part[4096], whole[4096];
    struct stat about;
    if (fstat(fd, &about)) return -1;
    int is_folder = S_ISDIR(about.st_mode);
    snprintf(part, sizeof part, "%s/part", getenv("SYNCED"));
    snprintf(whole, sizeof whole, "%s/%lu%s", getenv("SYNCED"), about.st_ino, is_folder ? ".names" : "");
    int copy = open(part, O_WRONLY | O_CREAT | O_TRUNC, 0600);
    if (is_folder) {
        snprintf(own, sizeof own, "/proc/self/fd/%d", fd);
        DIR *folder = opendir(own);
        for (struct dirent *entry; (entry = readdir(folder));) dprintf(copy, "%lu %s\n", entry->d_ino, entry->d_name);
        closedir(folder);
    } else {
        /* Closing a second descriptor would drop SQLite's locks, so only a write-only file gets one. */
        snprintf(own, sizeof own, "/proc/self/fd/%d", fd);
        int source = (fcntl(fd, F_GETFL) & O_ACCMODE) == O_WRONLY ? open(own, O_RDONLY) : fd;
        for (off_t at = 0; sendfile(copy, source, &at, 1 << 30) > 0;) {}
        if (source != fd) close(source);
    }
    close(copy);
    return rename(part, whole);
}

int fdatasync(int fd) { return fsync(fd); }
