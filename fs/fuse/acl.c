#include "fs/fuse/acl.h"

#include <endian.h>
#include <errno.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>

enum { CLASS_OTHER, CLASS_GROUP, CLASS_OWNER, CLASS_COUNT, CLASS_BITS = 3 };

/* A view of an xattr's bytes. */
struct acl {
    struct posix_acl_xattr_entry *classes[CLASS_COUNT]; /* the entries that a mode stands for */
    bool extended;                                      /* it says more than a mode can */
};

static bool acl_parse(struct acl *acl, struct buf *value)
{
    const struct posix_acl_xattr_header *header = (void *)value->data;
    *acl = (struct acl){0};
    if (value->size % sizeof(struct posix_acl_xattr_entry) != sizeof *header ||
        le32toh(header->a_version) != POSIX_ACL_XATTR_VERSION)
        return false;
    struct posix_acl_xattr_entry *entries = (void *)(value->data + sizeof *header);
    size_t count = value->size / sizeof *entries;
    for (size_t i = 0; i < count; i++) {
        unsigned tag = le16toh(entries[i].e_tag);
        if (tag == ACL_USER_OBJ)
            acl->classes[CLASS_OWNER] = &entries[i];
        else if (tag == ACL_MASK || (tag == ACL_GROUP_OBJ && !acl->classes[CLASS_GROUP]))
            acl->classes[CLASS_GROUP] = &entries[i];
        else if (tag == ACL_OTHER)
            acl->classes[CLASS_OTHER] = &entries[i];
    }
    acl->extended = count > CLASS_COUNT;
    return acl->classes[CLASS_OWNER] && acl->classes[CLASS_GROUP] && acl->classes[CLASS_OTHER];
}

static mode_t acl_permissions(const struct acl *acl)
{
    mode_t mode = 0;
    for (unsigned i = 0; i < CLASS_COUNT; i++)
        mode |= (mode_t)(le16toh(acl->classes[i]->e_perm) & S_IRWXO) << i * CLASS_BITS;
    return mode;
}

/* Stores `value` as the access ACL with the permissions of `mode`, if the mode alone won't do. */
static int acl_store_with_mode(struct volume *volume, uint64_t node, struct buf *value, mode_t mode)
{
    struct acl acl;
    if (!acl_parse(&acl, value) || !acl.extended)
        return 0;
    for (unsigned i = 0; i < CLASS_COUNT; i++)
        acl.classes[i]->e_perm = htole16(mode >> i * CLASS_BITS & S_IRWXO);
    return volume_setxattr(volume, node, XATTR_NAME_POSIX_ACL_ACCESS, value->data, value->size, 0);
}

int acl_prepare_new(struct volume *volume, uint64_t folder, mode_t umask, mode_t *mode,
                    struct buf *inherited)
{
    if (S_ISLNK(*mode))
        return 0;
    int result = volume_getxattr(volume, folder, XATTR_NAME_POSIX_ACL_DEFAULT, inherited);
    if (result < 0 && result != -ENODATA)
        return result;
    struct acl acl;
    if (acl_parse(&acl, inherited)) {
        *mode &= acl_permissions(&acl) | ~(mode_t)ACCESSPERMS;
    } else {
        *mode &= ~umask;
        inherited->size = 0;
    }
    return 0;
}

int acl_apply_new(struct volume *volume, const struct stat *st, struct buf *inherited)
{
    int result = 0;
    if (inherited->size > 0 && S_ISDIR(st->st_mode))
        result = volume_setxattr(volume, st->st_ino, XATTR_NAME_POSIX_ACL_DEFAULT, inherited->data,
                                 inherited->size, 0);
    return result < 0 ? result : acl_store_with_mode(volume, st->st_ino, inherited, st->st_mode);
}

int acl_follow_mode(struct volume *volume, uint64_t node, mode_t mode)
{
    AUTO_BUF struct buf value = {0};
    int result = volume_getxattr(volume, node, XATTR_NAME_POSIX_ACL_ACCESS, &value);
    if (result < 0)
        return result == -ENODATA ? 0 : result;
    return acl_store_with_mode(volume, node, &value, mode);
}

int acl_set_access(struct volume *volume, struct stat *st, const void *value, size_t size)
{
    AUTO_BUF struct buf copy = {0};
    buf_add(&copy, value, size);
    struct acl acl;
    if (!acl_parse(&acl, &copy))
        return -EINVAL;
    st->st_mode = (st->st_mode & ~(mode_t)ACCESSPERMS) | acl_permissions(&acl);
    int result = acl.extended ? acl_store_with_mode(volume, st->st_ino, &copy, st->st_mode)
                              : volume_removexattr(volume, st->st_ino, XATTR_NAME_POSIX_ACL_ACCESS);
    if (result < 0 && result != -ENODATA)
        return result;
    return volume_setattr(volume, st->st_ino, VOLUME_SET_MODE, st);
}
