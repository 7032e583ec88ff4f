// Enough of the ACL library to make an empty ACL and give it flags.
#pragma once

#include <cstdint>

using acl_t = struct EmptyAcl*;
using acl_flagset_t = uint32_t*;
enum acl_flag_t { ACL_FLAG_NO_INHERIT = 1 << 17 };

extern "C" {
acl_t acl_init(int room);
int acl_free(void* acl);
int acl_get_flagset_np(void* acl, acl_flagset_t* flags);
int acl_add_flag_np(acl_flagset_t flags, acl_flag_t flag);
}
