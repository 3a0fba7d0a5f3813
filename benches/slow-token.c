/* A PKCS#11 module that is SoftHSM2, but takes 5 ms for each signature, as an HSM across a network does. */

#include <dlfcn.h>
#include <errno.h>
#include <p11-kit/pkcs11.h>
#include <time.h>

#define SOFTHSM "/usr/lib/softhsm/libsofthsm2.so"
#define DELAY_NS 5000000L
#define SECOND_NS 1000000000L

static CK_FUNCTION_LIST_PTR real;
static CK_FUNCTION_LIST slow;

static CK_RV sign(CK_SESSION_HANDLE session, CK_BYTE_PTR data, CK_ULONG size, CK_BYTE_PTR out, CK_ULONG_PTR out_size) {
    struct timespec end;
    clock_gettime(CLOCK_MONOTONIC, &end);
    end.tv_sec += (end.tv_nsec + DELAY_NS) / SECOND_NS;
    end.tv_nsec = (end.tv_nsec + DELAY_NS) % SECOND_NS;
    CK_RV result = real->C_Sign(session, data, size, out, out_size);
    /* A call without a buffer only asks for the signature's length. */
    while (out && clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &end, NULL) == EINTR) {
    }
    return result;
}

CK_RV C_GetFunctionList(CK_FUNCTION_LIST_PTR_PTR list) {
    if (!real) {
        void *module = dlopen(SOFTHSM, RTLD_NOW | RTLD_LOCAL);
        CK_C_GetFunctionList get = module ? (CK_C_GetFunctionList)dlsym(module, "C_GetFunctionList") : NULL;
        if (!get || get(&real) != CKR_OK) {
            return CKR_GENERAL_ERROR;
        }
        slow = *real;
        slow.C_Sign = sign;
    }
    *list = &slow;
    return CKR_OK;
}
