// What Libc and Libinfo do outside the kernel.
#include <sys/acl.h>
#include <uuid/uuid.h>

#include <algorithm>

#include "model.h"

struct EmptyAcl {
  uint32_t flags = 0;
};

acl_t acl_init(int /*room*/) { return new EmptyAcl; }
int acl_free(void* acl) {
  delete static_cast<acl_t>(acl);
  return 0;
}
int acl_get_flagset_np(void* acl, acl_flagset_t* flags) {
  *flags = &static_cast<acl_t>(acl)->flags;
  return 0;
}
int acl_add_flag_np(acl_flagset_t flags, acl_flag_t flag) {
  *flags |= flag;
  return 0;
}

filesec_t filesec_init() { return new FileSecurity; }
void filesec_free(filesec_t security) { delete security; }
int filesec_set_property(filesec_t security, filesec_property_t property, const void* value) {
  if (property == FILESEC_MODE) security->mode = *static_cast<const mode_t*>(value);
  if (property == FILESEC_ACL) security->acl_flags = (*static_cast<const acl_t*>(value))->flags;
  return 0;
}

void uuid_unparse_upper(const uuid_t uuid, uuid_string_t text) {
  for (int at = 0; at < 16; ++at) {
    const bool dash = at == 4 || at == 6 || at == 8 || at == 10;
    text += sprintf(text, dash ? "-%02X" : "%02X", uuid[at]);
  }
}

// Each of these is a message to the directory service, and a wait for its answer.
static int LookUp(const guid_t& guid, uuid_t uuid) {
  model::Note("directory-service");
  std::copy(guid.begin(), guid.end(), uuid);
  return 0;
}
extern "C" int mbr_uid_to_uuid(uid_t uid, uuid_t uuid) {
  return LookUp(model::GuidOfUser(uid), uuid);
}
extern "C" int mbr_gid_to_uuid(gid_t gid, uuid_t uuid) {
  return LookUp(model::GuidOfGroup(gid), uuid);
}
