// The build replaces this constant with the version in package.json.
declare const PACKAGE_VERSION: string;

export const VERSION_LINE = `posix-perms ${PACKAGE_VERSION}`;

export const MAIN_HELP = `Usage: posix-perms COMMAND [ARGUMENT]...

  chmod       change modes, with the same command line on every system
  audit       find out whether another user could read or replace a file
  explain     find out why a file cannot be read, written, executed or created
  copy-addon  put the addon's binary beside a bundle or single executable

Run 'posix-perms COMMAND --help' for more.`;

export const CHMOD_HELP = `Usage: posix-perms chmod [OPTION]... MODE FILE...
       posix-perms chmod [OPTION]... --reference=OTHER FILE...
       posix-perms chmod [OPTION]... [--files=MODE] [--directories=MODE] FILE...

MODE is octal (755), symbolic (u=rwX,go-w) or as ls prints it (rwxr-xr-x).
A pattern may contain *, ?, [a-z] and {a,b}. Quote it, so that the shell leaves it alone.

What to change:
  -R, --recursive         also change everything below each directory
      --reference=OTHER   use the mode that OTHER has
      --files=MODE        the mode for everything except directories
      --directories=MODE  the mode for directories
      --exclude=PATTERN   with -R or --glob, skip entries whose names match
      --glob, --no-glob   expand each FILE as a pattern, with ** (the default on Windows)
      --one-file-system   skip mount points and everything below them
      --skip-unchanged    do not call chmod on a file that already has the mode
      --dry-run           list what would change, and change nothing
      --check             like --dry-run, but exit 1 if anything would change
      --preserve-root     refuse -R on / (the default)
      --no-preserve-root  allow -R on /

Symbolic links:
  -H                      with -R, enter only the links named as FILE (the default)
  -L                      with -R, enter every link to a directory
  -P                      with -R, enter no link
  -h, --no-dereference    never change what a link points to
      --dereference       change what a link points to, even for a link that -R finds

Output:
  -c, --changes           print a line for each file that changes
  -v, --verbose           print a line for every file
  -f, --silent, --quiet   do not print errors about individual files
      --help, --version

Exit status: 0 on success, 1 if anything failed, 130 after Ctrl-C.
On Windows, the owner's write bit controls the read-only attribute, and a mode
such as 600 makes the file private. Other bits have no effect.`;
