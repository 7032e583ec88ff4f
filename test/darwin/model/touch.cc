// Makes a file as any program on the modelled system would, so that it inherits an ACL.
int main(int count, char** words) {
  return count == 2 && darwin_open(words[1], O_WRONLY | O_CREAT | O_EXCL, 0666) != -1 ? 0 : 1;
}
