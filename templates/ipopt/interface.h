/* What ocgen calls of Ipopt's C interface. Only cffi reads this file.
 * Ipopt's Bool is int before 3.14 and bool from it, so only the low byte of one is read. */
void *CreateIpoptProblem(int n, double *x_low, double *x_high, int m, double *g_low, double *g_high,
                         int jacobian_size, int hessian_size, int index_style, void *objective,
                         void *constraints, void *gradient, void *jacobian, void *hessian);
void FreeIpoptProblem(void *problem);
unsigned char AddIpoptStrOption(void *problem, const char *name, const char *value);
unsigned char AddIpoptNumOption(void *problem, const char *name, double value);
unsigned char AddIpoptIntOption(void *problem, const char *name, int value);
typedef int (*ocgen_observer)(int, int, double, double, double, double, double, double, double,
                              double, int, void *);
unsigned char SetIntermediateCallback(void *problem, ocgen_observer observer);
int IpoptSolve(void *problem, double *x, double *g, double *objective, double *multipliers,
               double *low_multipliers, double *high_multipliers, void *data);
