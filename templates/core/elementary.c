#include "elementary.h"

#define PI 3.14159265358979323846
#define CRAMER 1.086435 /* |H_n(x)| exp(-x²/2) is at most this times sqrt(2^n n!) */
#define LARGEST_WHOLE_POWER 1024

enum { N = ENCLOSURE_TERMS };

/* Each expansion writes the Taylor terms for a step of `reach` from `at`, and returns a bound on
 * the rest for any argument from `low` to `high`. */
typedef struct {
    double at, reach, low, high, parameter;
} Expansion;

typedef double Expand(double *taylor, const Expansion *e);

static double of_exp(double *taylor, const Expansion *e)
{
    double term = 1, value = exp(e->at);
    for (int k = 0; k < N; term *= e->reach / ++k) taylor[k] = value * term;
    return exp(e->high) * term;
}

/* The parameter is a phase. */
static double of_sine(double *taylor, const Expansion *e)
{
    double term = 1, sine = sin(e->at), cosine = cos(e->at);
    double cycle[] = {sine, cosine, -sine, -cosine};
    for (int k = 0; k < N; term *= e->reach / ++k)
        taylor[k] = cycle[(k + (int)e->parameter) % 4] * term;
    return term;
}

static double nearest_to_zero(const Expansion *e)
{
    return e->low > 0 ? e->low : e->high < 0 ? -e->high : 0;
}

static double of_log(double *taylor, const Expansion *e)
{
    double term = -1;
    taylor[0] = log(e->at);
    for (int k = 1; k < N; k++) taylor[k] = (term *= -e->reach / e->at) / k;
    return e->low > 0 ? pow(e->reach / e->low, N) / N : INFINITY;
}

static double of_power(double *taylor, const Expansion *e)
{
    double p = e->parameter, binomial = 1, term = pow(e->at, p);
    for (int k = 0; k < N; binomial *= (p - k) / (k + 1), term *= e->reach / e->at, k++)
        taylor[k] = binomial * term;
    if (nearest_to_zero(e) == 0) return INFINITY;
    double worst = p < N ? nearest_to_zero(e) : enclosure_most(e->high, -e->low);
    return fabs(binomial) * pow(worst, p) * pow(e->reach / worst, N);
}

/* The term of order k is Im(z^k) / k, up to sign, with z = reach / (at - i). */
static double of_atan(double *taylor, const Expansion *e)
{
    double norm = hypot(1, e->at), step = e->reach / norm, real = -1, imaginary = 0;
    double x = -step * e->at / norm, y = -step / norm;
    taylor[0] = atan(e->at);
    for (int k = 1; k < N; k++) {
        double turned = real * x - imaginary * y;
        imaginary = real * y + imaginary * x, real = turned;
        taylor[k] = imaginary / k;
    }
    return pow(e->reach / hypot(1, nearest_to_zero(e)), N) / N;
}

/* Its derivatives are Hermite polynomials times the Gaussian. */
static double of_erf(double *taylor, const Expansion *e)
{
    double term = 2 / sqrt(PI) * e->reach, gaussian = exp(-e->at * e->at);
    double hermite = 1, before = 0, norm = 1, nearest = nearest_to_zero(e);
    taylor[0] = erf(e->at);
    for (int k = 1; k < N; k++) {
        taylor[k] = term * hermite * gaussian;
        double next = 2 * e->at * hermite - 2 * (k - 1) * before;
        before = hermite, hermite = next;
        term *= -e->reach / (k + 1), norm *= 2 * k;
    }
    return fabs(term) * CRAMER * sqrt(norm) * exp(-nearest * nearest / 2);
}

/* The series alone: the caller confines it to the range. */
static void expand(Enclosure *out, const Enclosure *x, Expand *function, double parameter)
{
    double at = x->c[0], taylor[N], reach = enclosure_reach(x);
    Expansion e = {at, reach, enclosure_least(at, x->low), enclosure_most(at, x->high), parameter};
    double rest = x->terms > 1 && reach > 0 ? function(taylor, &e) : INFINITY;
    if (isfinite(rest)) {
        enclose_taylor(out, x, reach, taylor, rest);
    } else {
        *out = (Enclosure){.radius = INFINITY, .terms = 1, .is_on_a_jump = x->is_on_a_jump};
    }
}

static void confine(Enclosure *x, double a, double b)
{
    if (isnan(a) || isnan(b))
        enclose_between(x, NAN, NAN);
    else
        enclosure_confine(x, enclosure_least(a, b), enclosure_most(a, b));
}

static bool holds_a_multiple(const Enclosure *x, double offset, double period)
{
    return !(ceil((x->low - offset) / period) > floor((x->high - offset) / period));
}

static void sine(Enclosure *out, const Enclosure *x, bool is_cosine)
{
    double (*function)(double) = is_cosine ? cos : sin, top = is_cosine ? 0 : PI / 2;
    double a = function(x->low), b = function(x->high);
    bool is_point = x->low == x->high;
    double low = !is_point && holds_a_multiple(x, top + PI, 2 * PI) ? -1 : enclosure_least(a, b);
    double high = !is_point && holds_a_multiple(x, top, 2 * PI) ? 1 : enclosure_most(a, b);
    expand(out, x, of_sine, is_cosine);
    confine(out, low, high);
}

static void power(Enclosure *out, const Enclosure *x, double p)
{
    bool is_whole = p == floor(p);
    double low = is_whole || x->high < 0 ? x->low : enclosure_most(x->low, 0);
    double a = pow(low == 0 ? 0.0 : low, p), b = pow(x->high == 0 && low < 0 ? -0.0 : x->high, p);
    if (low < 0 && x->high > 0) {
        if (fmod(p, 2) == 0) b = enclosure_most(a, b), a = 0;
        if (p < 0) b = INFINITY, a = fmod(p, 2) == 0 ? 0 : -INFINITY;
    }
    if (is_whole && p > 0 && p <= LARGEST_WHOLE_POWER) {
        Enclosure square = *x, product;
        enclose_between(&product, 1, 1);
        for (int rest = (int)p; rest; rest /= 2) {
            if (rest % 2) enclose_product(&product, &product, &square);
            if (rest > 1) enclose_product(&square, &square, &square);
        }
        *out = product;
    } else {
        expand(out, x, of_power, p);
    }
    confine(out, a, b);
}

static void logarithm(Enclosure *out, const Enclosure *x)
{
    double a = log(x->high < 0 ? x->low : enclosure_most(x->low, 0)), b = log(x->high);
    expand(out, x, of_log, 0);
    confine(out, a, b);
}

/* exp(factor · x) + offset */
static void exponential(Enclosure *out, const Enclosure *x, double factor, double offset)
{
    enclose_line(out, x, factor, 0);
    double a = exp(out->low), b = exp(out->high);
    expand(out, out, of_exp, 0);
    confine(out, a, b);
    enclose_line(out, out, 1, offset);
}

/* (sign · x² + offset)^p */
static void of_square(Enclosure *out, const Enclosure *x, double sign, double offset, double p)
{
    enclose_product(out, x, x);
    enclose_line(out, out, sign, offset);
    power(out, out, p);
}

static double logistic(double x) { return 1 / (1 + exp(-x)); }

static double softplus(double x) { return enclosure_most(x, 0) + log1p(exp(-fabs(x))); }

/* The series of a function that the others make up. Each is taken on the side where it is tame. */
static void compose(Enclosure *out, ocgen_operation operation, const Enclosure *x)
{
    double side = x->c[0] < 0 ? -1 : 1;
    Enclosure other;
    switch (operation) {
    case OCGEN_OP_EXPM1: exponential(out, x, 1, -1); break;
    case OCGEN_OP_LOG1P:
        enclose_line(out, x, 1, 1);
        logarithm(out, out);
        break;
    case OCGEN_OP_LOGISTIC:
    case OCGEN_OP_TANH: {
        bool is_tanh = operation == OCGEN_OP_TANH;
        exponential(out, x, is_tanh ? -2 * side : -side, 1);
        power(out, out, -1);
        enclose_line(out, out, is_tanh ? 2 * side : side, is_tanh ? -side : side < 0);
        break;
    }
    case OCGEN_OP_SOFTPLUS:
        exponential(out, x, -side, 1);
        logarithm(out, out);
        enclose_sum(out, out, side > 0, x);
        break;
    case OCGEN_OP_TAN:
        sine(out, x, false);
        sine(&other, x, true);
        power(&other, &other, -1);
        enclose_product(out, out, &other);
        break;
    case OCGEN_OP_ASIN:
    case OCGEN_OP_ACOS:
        of_square(&other, x, -1, 1, -0.5);
        enclose_product(&other, &other, x);
        enclose_function(out, OCGEN_OP_ATAN, &other);
        if (operation == OCGEN_OP_ACOS) enclose_line(out, out, -1, PI / 2);
        break;
    case OCGEN_OP_SINH:
    case OCGEN_OP_COSH:
        exponential(out, x, 1, 0);
        exponential(&other, x, -1, 0);
        enclose_sum(out, out, operation == OCGEN_OP_COSH ? 1 : -1, &other);
        enclose_line(out, out, 0.5, 0);
        break;
    case OCGEN_OP_ASINH:
    case OCGEN_OP_ACOSH:
        of_square(out, x, 1, operation == OCGEN_OP_ASINH ? 1 : -1, 0.5);
        enclose_sum(out, out, side, x);
        logarithm(out, out);
        enclose_line(out, out, side, 0);
        break;
    case OCGEN_OP_ATANH:
        enclose_line(out, x, 1, 1);
        enclose_line(&other, x, -1, 1);
        logarithm(out, out);
        logarithm(&other, &other);
        enclose_sum(out, out, -1, &other);
        enclose_line(out, out, 0.5, 0);
        break;
    case OCGEN_OP_ATAN: expand(out, x, of_atan, 0); break;
    default:
        expand(out, x, of_erf, 0);
        enclosure_confine(out, -1, 1);
        if (operation == OCGEN_OP_ERFC) enclose_line(out, out, -1, 1);
    }
}

void enclose_function(Enclosure *out, ocgen_operation operation, const Enclosure *x)
{
    double (*value)(double), first = -INFINITY, last = INFINITY; /* of the domain */
    switch (operation) {
    case OCGEN_OP_RECIPROCAL: power(out, x, -1); return;
    case OCGEN_OP_SQRT: power(out, x, 0.5); return;
    case OCGEN_OP_EXP: exponential(out, x, 1, 0); return;
    case OCGEN_OP_LOG: logarithm(out, x); return;
    case OCGEN_OP_SIN: sine(out, x, false); return;
    case OCGEN_OP_COS: sine(out, x, true); return;
    case OCGEN_OP_EXPM1: value = expm1; break;
    case OCGEN_OP_LOG1P: value = log1p, first = -1; break;
    case OCGEN_OP_LOGISTIC: value = logistic; break;
    case OCGEN_OP_SOFTPLUS: value = softplus; break;
    case OCGEN_OP_TAN: value = tan; break;
    case OCGEN_OP_ASIN: value = asin, first = -1, last = 1; break;
    case OCGEN_OP_ACOS: value = acos, first = -1, last = 1; break;
    case OCGEN_OP_ATAN: value = atan; break;
    case OCGEN_OP_SINH: value = sinh; break;
    case OCGEN_OP_COSH: value = cosh; break;
    case OCGEN_OP_TANH: value = tanh; break;
    case OCGEN_OP_ASINH: value = asinh; break;
    case OCGEN_OP_ACOSH: value = acosh, first = 1; break;
    case OCGEN_OP_ATANH: value = atanh, first = -1, last = 1; break;
    case OCGEN_OP_ERF: value = erf; break;
    default: value = erfc;
    }
    double a = value(enclosure_most(x->low, first)), b = value(enclosure_least(x->high, last));
    if (operation == OCGEN_OP_COSH && x->low < 0 && x->high > 0) b = enclosure_most(a, b), a = 1;
    if (operation == OCGEN_OP_TAN && x->low < x->high && holds_a_multiple(x, PI / 2, PI))
        a = -INFINITY, b = INFINITY;
    bool is_inside = x->low >= first && x->high <= last;
    if (x->terms > 1 && is_inside) compose(out, operation, x);
    if (x->terms == 1 || !is_inside || isnan(out->low)) enclose_between(out, -INFINITY, INFINITY);
    out->is_on_a_jump = x->is_on_a_jump;
    confine(out, a, b);
}

void enclose_power(Enclosure *out, const Enclosure *x, const Enclosure *exponent)
{
    if (exponent->low == 0 && exponent->high == 0) {
        enclose_between(out, 1, 1);
    } else if (exponent->low == exponent->high) {
        power(out, x, exponent->low);
    } else {
        logarithm(out, x);
        if (isnan(out->low)) return;
        enclose_product(out, out, exponent);
        exponential(out, out, 1, 0);
    }
}

void enclose_atan2(Enclosure *out, const Enclosure *y, const Enclosure *x)
{
    double across = enclosure_most(x->low, -x->high), up = enclosure_most(y->low, -y->high);
    bool is_steep = up > across, is_cut = x->low <= 0 && y->low < 0 && y->high >= 0;
    if (is_cut || !(enclosure_most(across, up) > 0)) {
        bool is_zero = y->low == 0 && y->high == 0 && x->low >= 0;
        enclose_between(out, is_zero || y->low >= 0 ? 0 : -PI, is_zero || y->high < 0 ? 0 : PI);
        out->is_on_a_jump = x->is_on_a_jump || y->is_on_a_jump;
        return;
    }
    Enclosure ratio;
    power(&ratio, is_steep ? y : x, -1);
    enclose_product(&ratio, &ratio, is_steep ? x : y);
    enclose_function(out, OCGEN_OP_ATAN, &ratio);
    double side = y->low >= 0 ? 1 : -1;
    enclose_line(out, out, is_steep ? -1 : 1, side * (is_steep ? PI / 2 : x->low > 0 ? 0 : PI));
}
