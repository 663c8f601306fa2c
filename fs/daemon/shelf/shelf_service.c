#include "fs/daemon/shelf/shelf_service.h"

#include "fs/daemon/shelf/library_view.h"
#include "tape/base/memory.h"
#include "tape/drive/key.h"

/* Sessions open long after the daemon has left the folder that it was started in. */
static int anchor_variable(const char *name)
{
    const char *path = getenv(name);
    if (!path || !*path || *path == '/')
        return 0;
    AUTO_FREE char *here = getcwd(NULL, 0);
    AUTO_FREE char *whole = here ? xasprintf("%s/%s", here, path) : NULL;
    return whole && setenv(name, whole, true) == 0 ? 0
                                                   : fail_errno("cannot tell where %s is", path);
}

static int start_pool(struct shelf_service *service, struct pool_options options)
{
    const char *key_file = options.session.key_file;
    options.session.key_file = NULL;
    options.session.volume.key = key_file ? service->key : NULL;
    options.drives = stock_drives(service->stock);
    if (options.drives == 0)
        return fail(-ENODEV, "the library reports no drive");
    int result = key_file ? key_load(key_file, service->key) : 0;
    return result < 0 ? result : pool_open(&options, &service->pool);
}

int shelf_service_start(struct shelf_service *service, struct pool_options options,
                        struct view **out)
{
    *service = (struct shelf_service){0};
    struct view *shelf;
    int result;
    if ((result = anchor_variable("MAMFS_CATALOG")) < 0 ||
        (result = anchor_variable("MAMFS_TRACE")) < 0 ||
        (result = stock_open(options.changer, &service->stock)) < 0 ||
        (result = stock_follow(service->stock)) < 0 ||
        (result = start_pool(service, options)) < 0 ||
        (result = stock_shelf(service->stock, &shelf)) < 0) {
        shelf_service_end(service);
        return result;
    }
    *out = view_of_library(shelf, service->pool);
    return 0;
}

void shelf_service_end(struct shelf_service *service)
{
    if (service->pool)
        pool_close(service->pool);
    stock_close(&service->stock);
    key_wipe(service->key);
}
