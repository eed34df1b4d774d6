#include "columns.h"

#define SMALLEST_WORTH_IT (32 * KIB)
#define SAMPLES 4
#define SAMPLE_WORDS 96
// Rows are taken this many at a time, which keeps them in the first-level cache.
#define TILE 128

typedef uint32_t Word __attribute__((aligned(1), may_alias));
typedef uint32_t Lanes __attribute__((vector_size(16), aligned(1), may_alias));

static size_t predictable_words(const Word *words, size_t count, size_t columns) {
    size_t found = 0;
    for (size_t sample = 0; sample < SAMPLES; sample++) {
        const Word *at = words + sample * (count / SAMPLES);
        for (size_t i = 0; i < SAMPLE_WORDS; i++)
            found += at[i + 2 * columns] - at[i + columns] == at[i + columns] - at[i];
    }
    return found;
}

size_t guess_columns(const uint8_t *bytes, size_t size) {
    const size_t sampled = SAMPLES * SAMPLE_WORDS;
    if (size < SMALLEST_WORTH_IT)
        return 0;
    // What is predictable word by word is quick to compress as it is.
    size_t best = 0;
    size_t best_score = larger(predictable_words((const Word *)bytes, size / 4, 1), sampled / 4) + sampled / 8;
    for (size_t columns = 2; columns <= MOST_COLUMNS; columns++) {
        size_t score = predictable_words((const Word *)bytes, size / 4, columns);
        if (score > best_score) {
            best = columns;
            best_score = score + sampled / 32;
        }
    }
    return best;
}

static inline void transpose(Lanes v[4]) {
    Lanes low01 = {v[0][0], v[1][0], v[0][1], v[1][1]};
    Lanes high01 = {v[0][2], v[1][2], v[0][3], v[1][3]};
    Lanes low23 = {v[2][0], v[3][0], v[2][1], v[3][1]};
    Lanes high23 = {v[2][2], v[3][2], v[2][3], v[3][3]};
    v[0] = (Lanes){low01[0], low01[1], low23[0], low23[1]};
    v[1] = (Lanes){low01[2], low01[3], low23[2], low23[3]};
    v[2] = (Lanes){high01[0], high01[1], high23[0], high23[1]};
    v[3] = (Lanes){high01[2], high01[3], high23[2], high23[3]};
}

#define FOR_EACH_LANE(i) _Pragma("GCC unroll 4") for (size_t i = 0; i < 4; i++)

// In both directions, four columns go at once in whole tiles, and the others word by word.

void rows_to_columns(uint8_t *out_bytes, const uint8_t *row_bytes, size_t size, size_t columns) {
    Word *out = (Word *)out_bytes;
    size_t rows = size / 4 / columns;
    for (size_t first = 0; first < rows; first += TILE) {
        size_t end = smaller(first + TILE, rows);
        size_t column = 0;
        for (; first && end - first == TILE && column + 4 <= columns; column += 4) {
            for (size_t row = first; row < end; row += 4) {
                const Word *in = (const Word *)row_bytes + (row - 1) * columns + column;
                Lanes v[4];
                FOR_EACH_LANE(i)
                    v[i] = *(const Lanes *)(in + (i + 1) * columns) - *(const Lanes *)(in + i * columns);
                transpose(v);
                FOR_EACH_LANE(i)
                    *(Lanes *)(out + (column + i) * rows + row) = v[i];
            }
        }
        for (; column < columns; column++) {
            const Word *in = (const Word *)row_bytes + column;
            for (size_t row = first; row < end; row++)
                out[column * rows + row] = in[row * columns] - (row ? in[(row - 1) * columns] : 0);
        }
    }
    memcpy(out + rows * columns, row_bytes + 4 * rows * columns, size - 4 * rows * columns);
}

void columns_to_rows(uint8_t *out, const uint8_t *stored, size_t size, size_t columns) {
    const Word *in = (const Word *)stored;
    size_t rows = size / 4 / columns;
    // Mapped memory may be slow to read, and to write out of order.
    Word tile[TILE * MOST_COLUMNS];
    Word sums[MOST_COLUMNS] = {0};
    for (size_t first = 0; first < rows; first += TILE) {
        size_t count = smaller(TILE, rows - first);
        size_t column = 0;
        for (; count == TILE && column + 4 <= columns; column += 4) {
            Lanes sum = *(Lanes *)(sums + column);
            Lanes v[4];
            for (size_t row = 0; row < TILE; row += 4) {
                FOR_EACH_LANE(i)
                    v[i] = *(const Lanes *)(in + (column + i) * rows + first + row);
                transpose(v);
                FOR_EACH_LANE(i) {
                    sum += v[i];
                    *(Lanes *)(tile + (row + i) * columns + column) = sum;
                }
            }
            *(Lanes *)(sums + column) = sum;
        }
        for (; column < columns; column++) {
            uint32_t sum = sums[column];
            for (size_t row = 0; row < count; row++) {
                sum += in[column * rows + first + row];
                tile[row * columns + column] = sum;
            }
            sums[column] = sum;
        }
        memcpy(out + 4 * first * columns, tile, 4 * count * columns);
    }
    memcpy(out + 4 * rows * columns, in + rows * columns, size - 4 * rows * columns);
}
