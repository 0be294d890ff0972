/* What threads need from the compiler and the system, spelled for each. */
#ifndef SPCD_TEAM_H
#define SPCD_TEAM_H
#include <stdint.h>

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
#define spcd_yield() SwitchToThread()
/* A thread's own time comes in ticks too coarse to use, so no time ever seems lost. */
#define spcd_wall_time() 0.0
#define spcd_thread_time() 0.0
#else
#include <sched.h>
#include <time.h>
#define spcd_yield() sched_yield()
#define spcd_wall_time() spcd_seconds(CLOCK_MONOTONIC)
#define spcd_thread_time() spcd_seconds(CLOCK_THREAD_CPUTIME_ID)

static inline double spcd_seconds(clockid_t clock)
{
    struct timespec now = {0, 0};
    clock_gettime(clock, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}
#endif

#if defined(_MSC_VER) && !defined(__clang__)
#define spcd_publish(place, value) WriteRelease64(place, value)
#define spcd_observe(place) ReadAcquire64(place)
#define spcd_pause() YieldProcessor()
#else
#define spcd_publish(place, value) __atomic_store_n(place, value, __ATOMIC_RELEASE)
#define spcd_observe(place) __atomic_load_n(place, __ATOMIC_ACQUIRE)
#if defined(__x86_64__)
#define spcd_pause() __builtin_ia32_pause()
#elif defined(__aarch64__)
#define spcd_pause() __asm__ volatile("isb")
#else
#define spcd_pause() ((void)0)
#endif
#endif

#if defined(__linux__) && !defined(__ANDROID__)
#include <pthread.h>
#define spcd_core() sched_getcpu()

/* Confine member `rank` of a team to its share of the caller's cores. Those other than `home` are
 * dealt out in turn. If there are too few, the members go round all of them. */
static inline void spcd_place(unsigned long thread, int rank, int size, int home)
{
    cpu_set_t allowed, share;
    if (home < 0 || sched_getaffinity(0, sizeof allowed, &allowed))
        return;
    int cores = CPU_COUNT(&allowed), turn = 0;
    CPU_ZERO(&share);
    for (int k = 0; k < CPU_SETSIZE && turn < cores; k++) {
        int core = (home + k) % CPU_SETSIZE;
        if (!CPU_ISSET(core, &allowed))
            continue;
        if (size > cores ? turn == rank % cores : turn && (turn - 1) % (size - 1) == rank - 1)
            CPU_SET(core, &share);
        turn++;
    }
    pthread_setaffinity_np((pthread_t)thread, sizeof share, &share); /* A refusal costs only time. */
}
#else
#define spcd_core() (-1)
#define spcd_place(thread, rank, size, home) ((void)0)
#endif
#endif
