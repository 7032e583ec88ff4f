// Marks the functions between a caller or a walk and the system calls of a chmod. After a system
// call the processor mispredicts the return from every open frame, so each frame costs more than
// its work. This relies on addon.cc, since the headers declare these functions as ordinary ones.
#pragma once

#ifdef __GNUC__
#define POSIX_PERMS_INLINE [[gnu::always_inline]] inline
#else
#define POSIX_PERMS_INLINE
#endif
