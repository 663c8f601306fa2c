/*
 * Serves a FUSE session.
 *
 * One thread, the leader, reads requests and answers them itself, since most take less time than
 * waking a thread would. Before it waits for anything slow it hands the lead to another, so that
 * what memory can answer never queues behind the tape.
 */
#pragma once

struct fuse_session;

/*
 * Returns once the kernel has let go of the mount or `stop_fd` is readable, and every request
 * that was begun has been answered.
 */
void loop_run(struct fuse_session *session, int stop_fd);

/* Gives up the lead, if the calling thread has it. Any thread may call it, under any lock. */
void loop_will_wait(void);
