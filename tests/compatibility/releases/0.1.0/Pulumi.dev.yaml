encryptionsalt: v1:8h7+gfWdR7w=:v1:yjxcjUpb9rIBUYFD:FTb4ILdnZR6KLAY47x+REMrBeg6xbQ==
