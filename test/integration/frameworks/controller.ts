// A NestJS controller with `@cached` in each position. An answer says how many bodies have run.
import {
  applyDecorators,
  Controller,
  Get,
  Header,
  HttpCode,
  Module,
  UseGuards,
} from '@nestjs/common';
import { cached } from 'memokit';

let runs = 0;
const allow = { canActivate: () => true };
const deny = { canActivate: () => false };

@Controller()
class Routes {
  @cached @Get('denied/first') @UseGuards(deny) deniedFirst() {
    return ++runs;
  }
  @Get('denied/between') @cached @UseGuards(deny) deniedBetween() {
    return ++runs;
  }
  @Get('denied/last') @UseGuards(deny) @cached deniedLast() {
    return ++runs;
  }
  @Get('denied/inner') @UseGuards(allow) @cached() @UseGuards(deny) deniedInner() {
    return ++runs;
  }
  @Get('denied/outer') @UseGuards(deny) @cached() @UseGuards(allow) deniedOuter() {
    return ++runs;
  }

  @cached @Get('first') @HttpCode(202) @Header('x-kept', 'yes') first() {
    return ++runs;
  }
  @Get('between') @HttpCode(202) @cached({ ttl: '1h' }) @Header('x-kept', 'yes') async between() {
    return ++runs;
  }
  @Get('last') @HttpCode(202) @Header('x-kept', 'yes') @cached last() {
    return ++runs;
  }
  @applyDecorators(Get('composed'), HttpCode(202), cached(), Header('x-kept', 'yes')) composed() {
    return ++runs;
  }
}

@Module({ controllers: [Routes] })
export class App {}
