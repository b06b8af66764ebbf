#include <stdio.h>
#include <tomofuse.h>

int main(int count, char **words) {
    tf_session *s = tf_open();
    int failed = count != 3 || tf_load_file(s, words[1]) || tf_run(s) || tf_save(s, words[2]);
    fprintf(stderr, "%s\n", count != 3 ? "usage: reconstruct GRAPH OUTPUT" : tf_error(s));
    tf_close(s);
    return failed;
}
