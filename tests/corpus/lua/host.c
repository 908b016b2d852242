/* Runs each Lua script that is named on the command line. */
#include <stdio.h>

#include "lauxlib.h"
#include "lua.h"
#include "lualib.h"

int main(int argc, char **argv)
{
    lua_State *state = luaL_newstate();
    int i;

    luaL_openlibs(state);
    for (i = 1; i < argc; i++) {
        if (luaL_dofile(state, argv[i]) != LUA_OK) {
            fprintf(stderr, "%s\n", lua_tostring(state, -1));
            return 1;
        }
    }
    lua_close(state);
    return 0;
}
