// Checked accesses among the GNU and C11 constructs that real programs use. It must print `ok`.
#define _GNU_SOURCE
#include <assert.h>
#include <complex.h>
#include <tgmath.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <setjmp.h>
#include <errno.h>
#include <ctype.h>
#include <pthread.h>
#include <sys/socket.h>
#include <sys/queue.h>
#include <sys/select.h>
#include <sys/wait.h>
#include <netinet/in.h>
#include <wchar.h>
#include <alloca.h>
typedef int v4 __attribute__((vector_size(16)));
struct n {
  _Ptr<struct n> next;
  int v;
  unsigned b : 3;
  union {
    int u;
    float f;
  };
  int a _Checked[3];
  int len;
  int flex _Checked[] : count(len);
};
struct pk {
  char c;
  int a _Checked[2];
  _Array_ptr<int> p : count(2);
} __attribute__((packed));
enum e { A, B = 4 };
static _Thread_local int tl;
static int tab _Checked[4] = {[0 ... 2] = 1, [3] = 2};
static _Ptr<int> gp = &tab[1];
struct r {
  int a _Checked[2];
};
static struct r mk(void) { return (struct r){{5, 6}}; }
static int old(a, b)
int a;
char *b;
{
  return a + *b;
}
static int sum(_Array_ptr<const int> p : count(n), int n) {
  int s = 0;
  for (int i = 0; i < n; i++)
    s += p[0];
  return s;
}
static inline int vla(int n, int m[n][n], _Ptr<int> p) {
  int t[*p + 1];
  t[0] = m[0][0];
  return t[0] + (int)sizeof t;
}
int main(void) {
  __label__ out;
  int x = 1;
  register _Ptr<int> p = &x;
  int arr _Checked[4] = {1, 2, 3, 4};
  register _Array_ptr<int> q : bounds(arr, arr + 4) = arr;
  q++;
  q += 1;
  assert(*q == 3 && q[-1] == 2);
  _Atomic int at = 0;
  atomic_fetch_add(&at, *p);
  atomic_store(&at, arr[x]);
  _Ptr<_Atomic int> ap = &at;
  (*ap)++;
  assert(atomic_load(&at) == 3);
  double complex z = 1.0 + 2.0 * I;
  assert(creal(z) == *p && __real__ z == 1 && sqrt(4.0f * *p) == 2);
  v4 v = {1, 2, 3, 4};
  v[0] += *p;
  __auto_type y = *p;
  typeof(*p) w = arr[1];
  typeof(p) pp = p;
  assert(*pp + y + w == 4);
  assert(_Generic(*p, int: arr[x], default: 0) == 2);
  assert(__builtin_choose_expr(__builtin_types_compatible_p(int, typeof(*p)), *p, 0) == 1);
  static void *labels[] = {&&l1, &&out};
  goto *labels[*p - 1];
l1:
  switch (*p) {
  case 0 ... 3:
    x = 1;
    __attribute__((fallthrough));
  case sizeof arr[9] + 10:
    break;
  }
  asm volatile("" : "+m"(*p), "+r"(arr[x]) : "r"(q[0]) : "memory");
  _Ptr<struct n> s = 0;
  _Unchecked { s = _Assume_bounds_cast<_Ptr<struct n>>(calloc<struct n>(1, sizeof(struct n) + 8)); }
  s->len = 2;
  s->flex[1] = 9;
  s->b = 3;
  s->b++;
  s->u = s->a[2]++;
  assert(s->flex[x] == 9 && offsetof(struct n, a[1]) > 0);
  struct pk k = {0, {1, 2}, arr};
  assert(k.a[x] == 2 && k.p[x] == 2);
  assert((mk().a[x] == 6 && sum((int _Checked[]){7, 8}, 2) == 14 && (int _Checked[]){7, 8}[x] == 8));
  assert(({
           int t = *p;
           t + arr[t];
         }) == 3 &&
         (*p ?: 9) == 1 && *gp == 1 && old(1, "a") == 98);
  fd_set fds;
  FD_ZERO(&fds);
  FD_SET(*p, &fds);
  assert(FD_ISSET(1, &fds) && htons(*p) == 256 && WEXITSTATUS(*p) == 0);
  errno = *p;
  assert(isdigit('0' + *p) && toupper("ab"[x]) == 'B' && L"ab"[x] == L'b' && __func__[0] == 'm');
  jmp_buf jb;
  if (setjmp(jb) == 0)
    longjmp(jb, *p);
  int mm[2][2] = {{1}};
  assert(vla(2, mm, p) == 9);
  unsigned __int128 big = *p;
  assert(arr[big] == 2);
  bool b = p;
  assert(arr[b] == 2 && arr[(enum e)A] == 1 && arr[s->b - 3] == 2);
  volatile int vol _Checked[2] = {0};
  vol[x] = 1;
  _Array_ptr<volatile int> vp : count(2) = vol;
  vp[x]++;
  assert(vp[1] == 2);
  _Static_assert(sizeof *p == 4, "x");
  tl = 0x1p2 + 0b1 + '\e' + u'a' + 1e+1;
  char *dup = strdupa("a");
  (void)dup;
#ifndef __clang__
  int nested(int i) { return arr[i] + *p; }
  assert(nested(1) == 3);
#endif
out:
  puts("ok");
  return 0;
}
