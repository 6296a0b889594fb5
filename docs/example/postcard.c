/* A mechanism that shows a picture as a postcard, with a greeting. ../mechanisms.md says how to build it. */

#define IMPORT(name) __attribute__((import_module("trilby"), import_name(#name)))

/* Each of these copies what fits into the buffer, and gives the whole length, or -1 if there is no such thing. */
typedef int Lookup(const char *name, int name_length, char *buffer, int room);
IMPORT(fact) Lookup fact;
IMPORT(argument) Lookup argument;
IMPORT(role_url) Lookup role_url;
IMPORT(role_read) Lookup role_read;
IMPORT(write) void emit(const char *bytes, int length);
IMPORT(write_escaped) void emit_escaped(const char *text, int length);
IMPORT(fail) void fail(const char *message, int length);

/* A string literal, as a pointer and a length. */
#define TEXT(literal) (literal), (int)sizeof(literal) - 1

static char buffer[65536];

/* Writes what a lookup finds as text, so that it cannot be taken for markup. */
static void show(Lookup *look_up, const char *name, int name_length) {
  int length = look_up(name, name_length, buffer, (int)sizeof buffer);
  if (length > (int)sizeof buffer) {
    fail(TEXT("a text is too long for a postcard"));
  } else if (length > 0) {
    emit_escaped(buffer, length);
  }
}

__attribute__((export_name("run"))) void run(void) {
  emit(TEXT("<!DOCTYPE html><meta name='viewport' content='width=device-width'><title>"));
  show(fact, TEXT("label"));
  emit(TEXT("</title><style>figure { max-width: 24rem; margin: 3rem auto; padding: 1rem; border: 1px solid #bbb;"
            " font: 1.1rem Georgia, serif } img { width: 100% }</style><figure><img alt='' src=\""));
  show(role_url, TEXT("thumbnail"));
  emit(TEXT("\"><h1>"));
  show(argument, TEXT("greeting"));
  emit(TEXT("</h1><figcaption>"));
  show(fact, TEXT("label"));
  emit(TEXT("</figcaption><p>"));
  /* Only some structoids have this role. */
  show(role_read, TEXT("description"));
  emit(TEXT("</p></figure>"));
}
