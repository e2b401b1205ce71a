#include "tools/text/csv_cell.h"

#include <csv.h>

#include "tools/text/utf8.h"

static bool is_one_of(uint8_t byte, const char *set) {
    return byte != 0 && strchr(set, byte);
}

static bool needs_guard(tamis_slice cell) {
    size_t at = 0;
    while (at < cell.size && is_one_of(slice_bytes(cell)[at], "' "))
        at++;
    return at < cell.size && is_one_of(slice_bytes(cell)[at], "=+-@\t\r\n");
}

bool csv_is_guarded(tamis_slice cell) {
    return slice_starts_with(cell, tamis_text("'")) && needs_guard(cell);
}

/* Besides what must be quoted: what another reader might trim, or take for the separator. */
static bool needs_quotes(tamis_slice cell) {
    const uint8_t *bytes = cell.data;
    for (size_t at = 0; at < cell.size; at++)
        if (bytes[at] < ' ' || bytes[at] == '"' || bytes[at] == ',' || bytes[at] == ';')
            return true;
    return cell.size == 0 || bytes[0] == ' ' || bytes[cell.size - 1] == ' ' ||
           slice_starts_with(cell, tamis_text(UTF8_BYTE_ORDER_MARK));
}

tamis_status csv_append_cell(tamis_buf *row, tamis_slice cell, bool guard_formulas) {
    bool guarded = guard_formulas && needs_guard(cell);
    if (!guarded && !needs_quotes(cell))
        return buf_append(row, cell.data, cell.size);
    size_t room = 2 * cell.size + 2;
    TRY(buf_reserve(row, room + guarded));
    uint8_t *start = buf_end(row);
    row->size += guarded + csv_write(start + guarded, room, cell.size ? cell.data : "", cell.size);
    if (guarded) {
        start[0] = '"';
        start[1] = '\'';
    }
    return TAMIS_OK;
}
