/* The hook that acados calls from custom_update. */

int custom_update_init_function(void *capsule);
int custom_update_function(void *capsule, double *data, int length);
int custom_update_terminate_function(void *capsule);
